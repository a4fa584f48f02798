//! Everything that a prediction may know about a row. The side sensors are not part of it.

use bytemuck::{Pod, Zeroable};
use vipv_log::record::flag::{Reason, Subject};
use vipv_log::record::{Column, Row, Side};
use vipv_log::sky::{GREATEST_WM2, Light, Sun};
use vipv_log::spells::{Fix, Pose};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::position::STANDING_MPS;

use super::history::History;
use crate::skyline::Skyline;
use crate::skyline::live::{SideEstimate, SkyFilter};

/// Ratios to the roof value are taken against at least this much.
const LEAST_ROOF_WM2: f64 = 1.0;
/// A cloud's bright edge reaches this.
const MOST_CLEARNESS: f64 = 1.4;
/// The cosine of 86.3 degrees; it keeps the beam's gain finite at sunrise.
const LEAST_COS_ZENITH: f64 = 0.065;
/// A rough form of Erbs's diffuse share: it falls from 1 at this clearness, over this span, to this floor.
const OVERCAST_CLEARNESS: f32 = 0.3;
const CLEARING_SPAN: f64 = 0.45;
const LEAST_DIFFUSE_SHARE: f64 = 0.12;

/// In single precision, since training keeps one for each row.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Conditions {
    pub roof_wm2: f32,
    pub heading_deg: f32,
    pub cos_zenith: f32,
    /// The sine and cosine of the sun's bearing, clockwise from the nose.
    pub sun_from_nose: [f32; 2],
    pub clearness: f32,
    /// The roof value over its recent greatest, and its recent least over it.
    pub of_recent_max: f32,
    pub recent_min_of: f32,
    pub sky_swing: SkySwing,
    /// What Erbs and Perez give for each side, over the roof value.
    pub physics_ratio: [f32; 3],
    /// The beam's share of the light, were the roof at its recent greatest.
    pub open_beam_share: f32,
    /// What the skyline expects here.
    pub by_skyline: SideEstimate,
    /// 1 if the speed says that the car stands.
    standing: f32,
}

/// How the clearness of the last half hour or so differs from the present one.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct SkySwing {
    pub above: f32,
    pub below: f32,
    pub mean_above: f32,
}

/// The sun as one side sees it.
pub struct Aspect {
    pub sin_bearing: f64,
    pub cos_bearing: f64,
    /// The cosine of the angle of incidence; 0 when the sun is behind the side.
    pub incidence: f64,
    /// Beam on this side over beam on the roof.
    pub beam_gain: f64,
}

impl Conditions {
    pub fn new(history: &mut History, time_ms: i64, sun: &Sun, heading: Bearing, roof_wm2: f64) -> Self {
        let roof_wm2 = roof_wm2.clamp(0.0, GREATEST_WM2);
        let roof = roof_wm2.max(LEAST_ROOF_WM2);
        let light = Light::split(roof, sun);
        let clearness = light.clearness.min(MOST_CLEARNESS);
        let recent = history.push(time_ms, roof, clearness);
        let (sin, cos) = sun.azimuth.turned(-heading.degrees()).east_north();
        let sky_swing = SkySwing {
            above: (recent.clearness_max - clearness) as f32,
            below: (clearness - recent.clearness_min) as f32,
            mean_above: (recent.clearness_mean - clearness) as f32,
        };
        Self {
            roof_wm2: roof_wm2 as f32,
            heading_deg: heading.degrees() as f32,
            cos_zenith: sun.cos_zenith as f32,
            sun_from_nose: [sin as f32, cos as f32],
            clearness: clearness as f32,
            of_recent_max: (roof / recent.roof_max_wm2) as f32,
            recent_min_of: (recent.roof_min_wm2 / roof) as f32,
            sky_swing,
            physics_ratio: [-sin, sin, -cos]
                .map(|cos_bearing| (light.on_side(sun.sin_zenith * cos_bearing) / roof) as f32),
            open_beam_share: (1.0 - Light::diffuse_share(recent.roof_max_wm2, sun)) as f32,
            by_skyline: SideEstimate::default(),
            standing: 0.0,
        }
    }

    /// The recent past with any peak above this clearness cut off. To a model that has never seen
    /// a cloud's bright edge, the plain sunshine after one would look like shade.
    pub fn with_peak_at_most(mut self, clearness: f32) -> Self {
        let peak = clearness.max(self.clearness);
        if self.recent_peak() > peak {
            self.sky_swing.above = peak - self.clearness;
            self.of_recent_max = self.of_recent_max.max(self.clearness / peak);
        }
        self
    }

    pub fn recent_peak(&self) -> f32 {
        self.clearness + self.sky_swing.above
    }

    pub fn is_standing(&self) -> bool {
        self.standing > 0.0
    }

    pub fn roof(&self) -> f64 {
        self.roof_wm2.into()
    }

    /// The sun's azimuth and elevation.
    pub fn sun_deg(&self) -> (f64, f64) {
        let [sin, cos] = self.sun_from_nose.map(f64::from);
        let azimuth = Bearing::of(sin, cos).turned(self.heading_deg.into());
        (azimuth.degrees(), f64::from(self.cos_zenith).asin().to_degrees())
    }

    /// The part of the roof's light that must be diffuse, since it is dimmer than any sunshine.
    pub fn surely_diffuse_wm2(&self) -> f64 {
        let share = 1.0 - f64::from(self.clearness - OVERCAST_CLEARNESS) / CLEARING_SPAN;
        self.roof() * share.clamp(LEAST_DIFFUSE_SHARE, 1.0)
    }

    pub fn physics_wm2(&self, side: Side) -> f64 {
        self.roof() * f64::from(self.physics_ratio[side as usize])
    }

    #[inline]
    pub fn aspect(&self, side: Side) -> Aspect {
        let [sin, cos] = self.sun_from_nose.map(f64::from);
        let (sin_bearing, cos_bearing) = [(cos, -sin), (-cos, sin), (-sin, -cos)][side as usize];
        let cos_zenith = f64::from(self.cos_zenith);
        let incidence = ((1.0 - cos_zenith * cos_zenith).sqrt() * cos_bearing).max(0.0);
        Aspect {
            sin_bearing,
            cos_bearing,
            incidence,
            beam_gain: incidence / cos_zenith.max(LEAST_COS_ZENITH),
        }
    }
}

/// Follows each vehicle through its rows.
#[derive(Default)]
pub struct Observer {
    vehicles: Vec<VehicleHistory>,
}

#[derive(Default)]
pub struct VehicleHistory {
    vehicle: String,
    run: String,
    history: History,
    filter: SkyFilter,
    /// Good enough for the sun while the fix is lost in a tunnel or a garage.
    last_position: Option<Position>,
}

impl VehicleHistory {
    pub fn observe(&mut self, fix: &Fix, sun: &Sun, roof_wm2: f64, skyline: Option<&Skyline>) -> Conditions {
        let conditions =
            Conditions::new(&mut self.history, fix.time.millis(), sun, fix.pose.heading, roof_wm2);
        let by_skyline = skyline
            .map(|skyline| self.filter.estimate(skyline, fix, conditions.sun_deg(), conditions.roof_wm2));
        let standing = f32::from(fix.speed_mps.is_some_and(|speed| speed < STANDING_MPS));
        Conditions { by_skyline: by_skyline.unwrap_or_default(), standing, ..conditions }
    }
}

impl Observer {
    /// A fleet's rows may be interleaved, but not those of more vehicles than this.
    const VEHICLE_LIMIT: usize = 1000;

    /// The row's conditions, or what it lacks.
    pub fn observe(&mut self, row: &Row, skyline: Option<&Skyline>) -> Result<Conditions, Reason> {
        let vehicle = self.vehicle(row);
        vehicle.last_position = row.position().or(vehicle.last_position);
        let time = row.time.ok_or(Reason::NoTime)?;
        let position = vehicle.last_position.ok_or(Reason::NoPosition)?;
        let sun = Sun::at(time, position).ok_or(Reason::NoPosition)?;
        let pose = Pose { position, heading: row.bearing(Column::Heading).ok_or(Reason::NoHeading)? };
        let roof_wm2 = row
            .get(Column::Roof)
            .filter(|_| !row.is_flagged(Subject::Roof, Reason::Covered))
            .ok_or(Reason::NoRoof)?;
        let fix = Fix { time, pose, speed_mps: row.get(Column::Speed) };
        Ok(vehicle.observe(&fix, &sun, roof_wm2, skyline.filter(|_| row.position().is_some())))
    }

    fn vehicle(&mut self, row: &Row) -> &mut VehicleHistory {
        let index =
            self.vehicles.iter().rposition(|vehicle| vehicle.vehicle == row.vehicle).unwrap_or_else(|| {
                self.vehicles.drain(..usize::from(self.vehicles.len() == Self::VEHICLE_LIMIT));
                self.vehicles
                    .push(VehicleHistory { vehicle: row.vehicle.clone(), ..VehicleHistory::default() });
                self.vehicles.len() - 1
            });
        let vehicle = &mut self.vehicles[index];
        if vehicle.run != row.run {
            *vehicle = VehicleHistory {
                vehicle: row.vehicle.clone(),
                run: row.run.clone(),
                ..VehicleHistory::default()
            };
        }
        vehicle
    }
}
