//! How far a weather file can tell what the sky was over the logs. The constants are by judgement.

use anyhow::{Result, ensure};
use vipv_inputs::weather::{NotCovered, WarningKind, Weather};
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use crate::caveat::Caveat;
use crate::chain::{OpenSky, WeatherTally};
use crate::shade::{BeamSplit, LONGEST_INSTANT_S, SkySource};
use crate::skyline::learn::{FINE_ERROR, ROUGH_ERROR, Sample};
use crate::skyline::sky::{ClearSky, WeatherLight};

/// Farther away, it has other clouds.
const FARTHEST_WEATHER_KM: f64 = 100.0;
/// From farther away, a fine step does not tell the single clouds.
const FARTHEST_FINE_KM: f64 = 25.0;
/// A source names the model's sky if it covers more of the daylight than this.
const MAIN_SOURCE_PCT: f64 = 60.0;
/// A roof with this share of a clear sky's light, under a sun this high, is in full sun.
const SUNNY_CLEARNESS: f32 = 0.7;
const SUNNY_COS_ZENITH: f32 = 0.2;
/// The weather is rough if the roof has so many times its light, in more than one of so many such rows.
const DISAGREEING_RATIO: f32 = 1.25;
const ROWS_PER_DISAGREEMENT: usize = 12;

pub struct WeatherLookup<'a> {
    open_sky: Option<&'a dyn OpenSky>,
    first_gap: Option<NotCovered>,
    distances: WeatherTally,
    has_far_rows: bool,
    warnings: Vec<Caveat>,
}

impl<'a> WeatherLookup<'a> {
    /// Light of another year, hour or place misleads more than none, and is left out.
    pub fn new(mut weather: Option<&'a Weather>, car: Option<Position>) -> Self {
        let mut warnings = Vec::new();
        if let Some(typical) = weather.take_if(|weather| weather.is_typical_year()) {
            warnings.extend(typical.warnings().iter().cloned().map(Caveat::Weather));
            warnings.push(Caveat::LearntWithoutWeather("a typical year says nothing of the days that were logged, so the skyline is learnt from the logs alone".into()));
        }
        if let Some((file, car)) = weather.zip(car) {
            let found = file.warnings_at(car);
            warnings.extend(found.iter().cloned().map(Caveat::Weather));
            if found
                .iter()
                .any(|warning| matches!(warning.kind, WarningKind::Contradiction | WarningKind::Averaged))
            {
                warnings.push(Caveat::LearntWithoutWeather(
                    "the weather does not fit, so the skyline is learnt from the logs alone".into(),
                ));
                weather = None;
            }
        }
        Self {
            open_sky: weather.map(|weather| weather as _),
            first_gap: None,
            distances: WeatherTally::default(),
            has_far_rows: false,
            warnings,
        }
    }

    pub fn light(&mut self, time: Utc, position: Position, sun: &Sun) -> Option<WeatherLight> {
        let sky =
            self.open_sky?.at(time, position, sun).map_err(|gap| self.first_gap.get_or_insert(gap)).ok()?;
        self.distances.add(sky.site_km, 1.0);
        if sky.site_km > FARTHEST_WEATHER_KM {
            self.has_far_rows = true;
            return None;
        }
        let is_fine = sky.step_s <= LONGEST_INSTANT_S && sky.site_km <= FARTHEST_FINE_KM;
        let relative_error = if is_fine { FINE_ERROR } else { ROUGH_ERROR };
        Some(BeamSplit::new(sky.global_wm2, sky.diffuse_wm2, sky.step_s, sun).as_weather(relative_error))
    }

    /// Marks the samples' weather as rough if it proves so. Returns what the user should know.
    pub fn finish(mut self, samples: &mut [Sample]) -> Result<Vec<Caveat>> {
        self.warnings.extend(self.distances.caveat());
        if self.has_far_rows {
            self.warnings.push(Caveat::LearntWithoutWeather(format!("more than {FARTHEST_WEATHER_KM} km from any weather, the skyline is learnt from the logs alone")));
        }
        if let Some(gap) = self.first_gap {
            let has_weather = |sample: &Sample| sample.weather.is_some();
            ensure!(
                self.has_far_rows || samples.iter().any(has_weather),
                "the weather covers none of the logs: {gap}"
            );
            let lacking_pct = 100.0 - share_pct(samples, has_weather);
            self.warnings.push(Caveat::LearntWithoutWeather(format!(
                "for {lacking_pct:.1} % of the daylight, the skyline is learnt from the logs alone: {gap}"
            )));
        }
        if !follows_the_roof(samples) {
            for weather in samples.iter_mut().filter_map(|sample| sample.weather.as_mut()) {
                weather.relative_error = ROUGH_ERROR;
            }
            self.warnings.push(Caveat::RoughWeather);
        }
        Ok(self.warnings)
    }
}

pub fn sky_source(samples: &[Sample]) -> SkySource {
    if share_pct(samples, Sample::has_fine_weather) > MAIN_SOURCE_PCT {
        SkySource::FineWeather
    } else if share_pct(samples, |sample| sample.weather.is_some()) > MAIN_SOURCE_PCT {
        SkySource::RoughWeather
    } else {
        SkySource::LogsAlone
    }
}

fn share_pct(samples: &[Sample], counts: impl Fn(&Sample) -> bool) -> f64 {
    let seconds = |sample: &Sample| f64::from(sample.seconds);
    let counted_s: f64 = samples.iter().filter(|sample| counts(sample)).map(seconds).sum();
    100.0 * counted_s / samples.iter().map(seconds).sum::<f64>()
}

/// A station across town, or a satellite, has a fine step and other clouds. It often reports cloud while the
/// roof is in full sun, which no shade can explain.
fn follows_the_roof(samples: &[Sample]) -> bool {
    let mut sunny_rows = 0;
    let mut disagreeing_rows = 0;
    for sample in samples {
        let Some(weather) = sample.fine_weather() else { continue };
        let roof_wm2 = sample.light_wm2[0];
        let cos_zenith = sample.site.cos_zenith();
        if cos_zenith > SUNNY_COS_ZENITH && roof_wm2 > SUNNY_CLEARNESS * ClearSky::at(cos_zenith).global_wm2 {
            sunny_rows += 1;
            disagreeing_rows += usize::from(roof_wm2 > DISAGREEING_RATIO * weather.global_wm2);
        }
    }
    disagreeing_rows <= sunny_rows / ROWS_PER_DISAGREEMENT
}
