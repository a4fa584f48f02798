//! The shares of the beam and of the sky that reach a place, and what its walls, trees and ground reflect.
//! All surfaces are matt, and the sky is evenly bright but for the ring around the sun, which counts as beam,
//! and for the band along the horizon.

use std::f32::consts::PI;
use std::sync::LazyLock;

use super::neighbourhood::Sight;
use super::placement::Eye;
use super::spoke::{BINS, Spoke, bin_of};
use super::view::{SPOKES, SkyView, Viewpoint, Wall, spoke_direction};
use crate::block::Material;

/// Of asphalt among houses, by judgement; and of an open field, so that an empty map changes nothing.
const PAVED_ALBEDO: f32 = 0.13;
const FIELD_ALBEDO: f32 = 0.2;
/// By judgement.
const FOLIAGE_ALBEDO: f32 = 0.15;
/// The tangent of 6.5 degrees, the height of the band along the horizon in Perez's first sky.
const HORIZON_BAND_SLOPE: f32 = 0.114;
/// Half of a side's view of the ground lies within about twice its height.
const GROUND_PROBE_M: f32 = 3.5;
const GROUND_PROBES: usize = 8;
/// The mean cosine of the sun on rough things, such as far houses and crowns, that lie opposite it. By judgement.
const ROUGH_COS_INCIDENCE: f32 = 0.3;

/// What is taken of the materials.
#[derive(Clone, Copy)]
pub struct Optics {
    /// The shares of the light that pass a deciduous and an evergreen crown.
    pub passed: [f32; 2],
    pub wall_albedo: f32,
}

/// A share of the light on the roof, and on an upright side as a Fourier series in the bearing that it faces.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ByFacing {
    pub roof: f32,
    /// The mean, and the factors of the bearing's sine and cosine, and of those of twice the bearing.
    pub side: [f32; 5],
}

impl ByFacing {
    /// With the first terms of the series of max(0, cos).
    fn add(&mut self, [east, north]: [f32; 2], Weights { roof, side }: Weights) {
        self.roof += roof;
        let second = 2.0 / (3.0 * PI);
        let terms = [
            1.0 / PI,
            east / 2.0,
            north / 2.0,
            second * 2.0 * east * north,
            second * (north * north - east * east),
        ];
        self.side.iter_mut().zip(terms).for_each(|(sum, term)| *sum += side * term);
    }

    /// The ground gets what the roof has got so far, and this beam in each spoke's direction.
    fn add_ground(&mut self, albedo: f32, beam: impl Fn(usize) -> f32) {
        let ground = Weights { roof: 0.0, side: albedo * PI / 2.0 / SPOKES as f32 };
        let scattered = self.roof;
        (0..SPOKES).for_each(|number| self.add(spoke_direction(number), ground * (scattered + beam(number))));
    }

    pub fn on_side(&self, facing_deg: f32) -> f32 {
        let (east, north) = facing_deg.to_radians().sin_cos();
        let terms = [1.0, east, north, 2.0 * east * north, north * north - east * east];
        self.side.iter().zip(terms).map(|(factor, term)| factor * term).sum::<f32>().max(0.0)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct MapLight {
    /// The share of the beam that arrives.
    pub sunlit: f32,
    /// Of the sky's light on the horizontal, reflections included.
    pub of_sky: ByFacing,
    /// Of the beam, by reflection.
    pub of_beam: ByFacing,
    /// Of what the band along the horizon adds on a side in the open.
    pub of_horizon: ByFacing,
}

/// Which walls and ground probes are traced. Each stands for those beside it.
#[derive(Clone, Copy)]
pub struct Thinning {
    /// It divides the numbers of both.
    pub stride: usize,
    pub phase: usize,
}

impl Thinning {
    const NONE: Self = Self { stride: 1, phase: 0 };

    fn fill<const N: usize>(self, trace: impl Fn(usize) -> f32) -> [f32; N] {
        let mut values = [0.0; N];
        for (first, run) in (0..).step_by(self.stride).zip(values.chunks_mut(self.stride)) {
            run.fill(trace(first + self.phase % self.stride));
        }
        values
    }
}

/// The share of the roof's view, and of that of a side that faces the spoke.
#[derive(Clone, Copy, Default)]
struct Weights {
    roof: f32,
    side: f32,
}

impl Weights {
    /// Of one spoke's wedge, from the horizontal up to a slope.
    fn below(slope: f32) -> Self {
        let slope = slope.clamp(0.0, 1e4);
        let cos_squared = 1.0 / (1.0 + slope * slope);
        Self { roof: 1.0 - cos_squared, side: slope.atan() + slope * cos_squared } * (1.0 / SPOKES as f32)
    }

    fn of_bin(bin: usize) -> Self {
        static BY_BIN: LazyLock<[Weights; BINS]> = LazyLock::new(|| {
            let below = |bin: usize| Weights::below(bin as f32 / (BINS - bin) as f32);
            std::array::from_fn(|bin| below(bin + 1) + below(bin) * -1.0)
        });
        BY_BIN[bin]
    }
}

impl std::ops::Mul<f32> for Weights {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self { roof: factor * self.roof, side: factor * self.side }
    }
}

impl std::ops::Add for Weights {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { roof: self.roof + other.roof, side: self.side + other.side }
    }
}

/// One spoke's wedge, by what fills it.
#[derive(Clone, Copy)]
struct Wedge {
    sky: Weights,
    solid: Weights,
    foliage: Weights,
    /// The walls' albedo, less what hangs before them.
    seen_albedo: f32,
}

impl Wedge {
    fn reflected(&self, on_walls: f32, on_foliage: f32) -> Weights {
        self.solid * (self.seen_albedo * on_walls) + self.foliage * (FOLIAGE_ALBEDO * on_foliage)
    }

    fn of(spoke: &Spoke, Optics { passed, wall_albedo }: Optics) -> Self {
        let solid = Weights::below(spoke.slope);
        let mut wedge = Self {
            sky: Weights::below(f32::INFINITY) + solid * -1.0,
            solid,
            foliage: Weights::default(),
            seen_albedo: wall_albedo,
        };
        let mut walls_seen = 1.0;
        let skyline = bin_of(spoke.slope);
        let mut bins = spoke.hanging();
        while bins != 0 {
            let bin = bins.trailing_zeros() as usize;
            bins &= bins - 1;
            let hidden = Weights::of_bin(bin) * (1.0 - spoke.passes(bin, passed));
            let in_sky = (bin as f32 + 1.0 - skyline).clamp(0.0, 1.0);
            wedge.sky = wedge.sky + hidden * -in_sky;
            walls_seen -= (1.0 - in_sky) * hidden.side / solid.side.max(f32::MIN_POSITIVE);
            if spoke.roofs >> bin & 1 == 0 {
                wedge.foliage = wedge.foliage + hidden;
            }
        }
        Self { seen_albedo: wall_albedo * walls_seen.max(0.0), ..wedge }
    }
}

/// Where the sun stands.
#[derive(Clone, Copy)]
struct Beam {
    towards: [f32; 2],
    slope: f32,
    cos_zenith: f32,
    sin_zenith: f32,
}

/// What the sky's own light does at a place.
pub struct Diffuse {
    wedges: [Wedge; SPOKES],
    /// The share of the sky that the walls see.
    wall_sky: f32,
    ground_albedo: f32,
    pub of_sky: ByFacing,
    pub of_horizon: ByFacing,
}

/// The sum of all bounces, given what first falls on the walls and on the ground.
fn bounced_onto_walls(
    [wall_albedo, ground_albedo]: [f32; 2],
    wall_sky: f32,
    on_walls: f32,
    on_ground: f32,
) -> f32 {
    let first = (1.0 - wall_sky) * (wall_albedo * on_walls + ground_albedo * on_ground) / 2.0;
    first / (1.0 - (1.0 - wall_sky) * (wall_albedo + ground_albedo) / 2.0)
}

impl SkyView {
    pub fn diffuse(&self, optics: Optics) -> Diffuse {
        let wedges = self.spokes.each_ref().map(|spoke| Wedge::of(spoke, optics));
        let mut of_sky = ByFacing::default();
        (0..SPOKES).for_each(|number| of_sky.add(spoke_direction(number), wedges[number].sky));
        // A wall's foot sees about what the car's sides see, and its top half of the sky.
        let wall_sky = (of_sky.side[0] + 0.5) / 2.0;
        let of_horizon = self.of_horizon(optics);
        let ground_albedo = PAVED_ALBEDO + of_horizon.side[0] * (FIELD_ALBEDO - PAVED_ALBEDO);
        let on_walls = wall_sky
            + bounced_onto_walls([optics.wall_albedo, ground_albedo], wall_sky, wall_sky, of_sky.roof);
        (0..SPOKES).for_each(|number| {
            of_sky.add(spoke_direction(number), wedges[number].reflected(on_walls, on_walls))
        });
        of_sky.add_ground(ground_albedo, |_| 0.0);
        Diffuse { wedges, wall_sky, ground_albedo, of_sky, of_horizon }
    }

    fn of_horizon(&self, optics: Optics) -> ByFacing {
        let middle_bin = bin_of(HORIZON_BAND_SLOPE / 2.0) as usize;
        let mut of_horizon = ByFacing::default();
        for (number, spoke) in
            self.spokes.iter().enumerate().filter(|(_, spoke)| spoke.slope < HORIZON_BAND_SLOPE)
        {
            let seen = (1.0 - spoke.slope / HORIZON_BAND_SLOPE) * spoke.passes(middle_bin, optics.passed);
            of_horizon.add(spoke_direction(number), Weights { roof: 0.0, side: seen * PI / SPOKES as f32 });
        }
        of_horizon
    }

    /// The share of the sky that the roof sees, reflections aside.
    pub(crate) fn sky_share(&self, optics: Optics) -> f32 {
        self.spokes.iter().map(|spoke| Wedge::of(spoke, optics).sky.roof).sum::<f32>().max(0.0)
    }

    /// Whether the sun may be behind something far off.
    fn is_low(&self, beam: Beam) -> bool {
        self.far_slopes.iter().any(|slope| 1.5 * slope > beam.slope)
    }
}

impl Viewpoint<'_> {
    pub fn light(&self, view: &SkyView, azimuth_deg: f32, elevation_deg: f32, optics: Optics) -> MapLight {
        self.light_beside(view, &view.diffuse(optics), [azimuth_deg, elevation_deg], optics, Thinning::NONE)
    }

    /// With the sky's part worked out before.
    pub fn light_beside(
        &self,
        view: &SkyView,
        diffuse: &Diffuse,
        [azimuth_deg, elevation_deg]: [f32; 2],
        optics: Optics,
        thinning: Thinning,
    ) -> MapLight {
        let Some(first_eye) = view.first_eye() else { return MapLight::default() };
        let (cos_zenith, sin_zenith) = elevation_deg.clamp(0.05, 89.9).to_radians().sin_cos();
        let beam = Beam {
            towards: azimuth_deg.to_radians().sin_cos().into(),
            slope: cos_zenith / sin_zenith,
            cos_zenith,
            sin_zenith,
        };
        let without_beam =
            MapLight { of_sky: diffuse.of_sky, of_horizon: diffuse.of_horizon, ..MapLight::default() };
        if view.is_low(beam) && self.far_slope(first_eye, beam.towards, beam.slope) > beam.slope {
            return without_beam;
        }
        let sunlit =
            view.eyes.iter().map(|&eye| self.sunlit(eye, beam, optics)).sum::<f32>() / view.eyes.len() as f32;
        let wedges = &diffuse.wedges;
        let on_walls: [f32; SPOKES] =
            thinning.fill(|number| self.beam_on_wall(view.walls[number], number, beam, optics));
        let on_ground: [f32; GROUND_PROBES] =
            thinning.fill(|number| self.beam_on_ground(view, number, beam, optics));
        let walls_seen: f32 = wedges.iter().map(|wedge| wedge.solid.side).sum();
        let mean_on_walls =
            wedges.iter().zip(on_walls).map(|(wedge, beam)| wedge.solid.side * beam).sum::<f32>()
                / walls_seen.max(f32::MIN_POSITIVE);
        let bounced = bounced_onto_walls(
            [optics.wall_albedo, diffuse.ground_albedo],
            diffuse.wall_sky,
            mean_on_walls,
            on_ground.iter().sum::<f32>() / GROUND_PROBES as f32,
        );
        let mut of_beam = ByFacing::default();
        for (number, wedge) in wedges.iter().enumerate() {
            // A crown's top may be in the sun while the car is not.
            let on_foliage = rough_cos_incidence(number, beam) * (sunlit + 1.0) / 2.0;
            of_beam.add(spoke_direction(number), wedge.reflected(on_walls[number] + bounced, on_foliage));
        }
        of_beam.add_ground(diffuse.ground_albedo, |number| on_ground[number * GROUND_PROBES / SPOKES]);
        MapLight { sunlit, of_beam, ..without_beam }
    }

    fn sunlit(&self, eye: Eye, beam: Beam, optics: Optics) -> f32 {
        let spoke = self.near_spoke(eye, beam.towards, beam.slope);
        if spoke.slope > beam.slope { 0.0 } else { spoke.passes(bin_of(beam.slope) as usize, optics.passed) }
    }

    fn beam_on_ground(&self, view: &SkyView, number: usize, beam: Beam, optics: Optics) -> f32 {
        let eye = view.eyes[number % view.eyes.len()];
        let spoke = (2 * number + 1) * SPOKES / (2 * GROUND_PROBES);
        let away_m = view.walls[spoke].map_or(GROUND_PROBE_M, |wall| GROUND_PROBE_M.min(wall.away_m / 2.0));
        let point = self.near.blocks.moved(eye.point, spoke_direction(spoke).map(|share| share * away_m));
        // A little above the ground, so that a scan's noise casts no shade.
        let probe = Eye { point, floor_m: eye.floor_m - self.height_m + 0.5, ..eye };
        beam.cos_zenith * self.sunlit(probe, beam, optics)
    }

    /// The mean over what is seen of the wall, for a beam of 1.
    fn beam_on_wall(&self, wall: Option<Wall>, number: usize, beam: Beam, optics: Optics) -> f32 {
        let Some(Wall { point, away_m, eye_m, top_slope, normal }) = wall else {
            return rough_cos_incidence(number, beam);
        };
        let cos_incidence = beam.sin_zenith * (normal[0] * beam.towards[0] + normal[1] * beam.towards[1]);
        if cos_incidence <= 0.0 {
            return 0.0;
        }
        let blocks = &self.near.blocks;
        // The sight is raised to the top of the shadows on the wall.
        let mut sight = Sight { level_m: eye_m, slope: beam.slope };
        let mut crowns_m = eye_m;
        blocks.march(point, beam.towards, self.near.stretch_m, &mut sight, |away_m, point, top_m, sight| {
            let shadow_m = top_m - beam.slope * away_m;
            match blocks.cell(point).cover.material {
                Material::Solid | Material::Roof => sight.level_m = shadow_m,
                _ => crowns_m = crowns_m.max(shadow_m),
            }
        });
        let seen_below = |level_m: f32| {
            let weights = Weights::below(((level_m - eye_m) / away_m).min(top_slope));
            weights.roof + weights.side / PI
        };
        let [shaded, dappled, all] = [sight.level_m, crowns_m.max(sight.level_m), f32::MAX].map(seen_below);
        cos_incidence * (all - dappled + optics.passed[0] * (dappled - shaded)) / all.max(f32::MIN_POSITIVE)
    }
}

fn rough_cos_incidence(number: usize, beam: Beam) -> f32 {
    let [east, north] = spoke_direction(number);
    ROUGH_COS_INCIDENCE * (1.0 - beam.sin_zenith * (east * beam.towards[0] + north * beam.towards[1])) / 2.0
}
