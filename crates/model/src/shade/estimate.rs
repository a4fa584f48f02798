//! Light or energy, with all that its band is made from.

/// The relative standard deviation of an open field's light and of the panels' ratings. By judgement.
pub const OPEN_FIELD_ERROR: f64 = 0.02;
/// The 95 % point of the normal distribution.
pub const Z_90: f64 = 1.645;
/// One stop in twenty gets less than this share of an open field's light, on the training days of either scanned city.
const DARKEST_TOWN_SHARE: f64 = 0.1;
/// A sunlit wall or snow can add this much to an open field's light. By judgement.
const BRIGHTEST_SHARE: f64 = 1.15;
/// Of a day's error from the weather's distance, this share is the climate's and never averages out. An hour errs
/// by at most so many times a day's share. By judgement.
pub const LASTING_WEATHER_SHARE: f64 = 0.3;
const MOST_WEATHER_FACTOR: f64 = 2.0;
const DAYLIGHT_H: f64 = 12.0;

/// All in one unit. The estimates of a spell's instants add up to the spell's.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Estimate {
    pub value: f64,
    /// The scale of its error. Within a spell the errors go together, so these add up as they are.
    pub sigma: f64,
    /// How far the band reaches for surfaces that no sensor measured. This error never averages out.
    pub unmeasured_reach: f64,
    /// The standard deviation that the weather's distance adds, if all of it falls on one day.
    pub weather_sigma: f64,
    /// With nothing around the car.
    pub open_field: f64,
    /// The parts of `value` and of `open_field` that fall where no logger has been.
    pub unvisited_value: f64,
    pub unvisited_open_field: f64,
    /// What a parked car's electronics took from `value`. The errors are those of the energy before that.
    pub standby_draw: f64,
}

impl Estimate {
    pub fn exactly(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    /// For one instant.
    pub fn beside_open_field(self, open_field: f64, is_unvisited: bool) -> Self {
        let share = f64::from(is_unvisited);
        Self {
            open_field,
            unvisited_value: share * self.value,
            unvisited_open_field: share * open_field,
            ..self
        }
    }

    pub fn scaled(self, factor: f64) -> Self {
        self.scaled_apart(factor, factor)
    }

    /// With a factor of its own for the open field.
    pub fn scaled_apart(self, factor: f64, open_field_factor: f64) -> Self {
        Self {
            value: factor * self.value,
            sigma: factor * self.sigma,
            unmeasured_reach: factor * self.unmeasured_reach,
            weather_sigma: factor * self.weather_sigma,
            open_field: open_field_factor * self.open_field,
            unvisited_value: factor * self.unvisited_value,
            unvisited_open_field: open_field_factor * self.unvisited_open_field,
            standby_draw: factor * self.standby_draw,
        }
    }

    /// Clouds average out over many hours, and less over a few.
    pub fn over_daylight(self, hours: f64) -> Self {
        let factor = (DAYLIGHT_H / hours).powf(0.25).clamp(LASTING_WEATHER_SHARE, MOST_WEATHER_FACTOR);
        Self { weather_sigma: factor * self.weather_sigma, ..self }
    }

    /// A band that leaves the weather's error out, with it.
    pub fn with_weathers_error(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        if self.weather_sigma == 0.0 {
            return [low, high];
        }
        let reach = |end: f64| (end - self.value).hypot(Z_90 * self.weather_sigma);
        [(self.value - reach(low)).max(0.0), self.value + reach(high)]
    }

    /// Holds a band against what towns and physics allow. The logs say nothing of an unvisited place, so there it
    /// spans from a town's dark places to an open field. Elsewhere it ends a little above an open field at most.
    pub fn bounded(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        let visited = (self.value - self.unvisited_value).max(0.0);
        let visited_share = if self.value > 0.0 { visited / self.value } else { 1.0 };
        let visited_ceiling = BRIGHTEST_SHARE * visited.max(self.open_field - self.unvisited_open_field);
        let unvisited_low = DARKEST_TOWN_SHARE * self.unvisited_open_field;
        let unvisited_high =
            (1.0 + Z_90 * OPEN_FIELD_ERROR) * self.unvisited_value.max(self.unvisited_open_field);
        [
            low.min(visited_share * low + unvisited_low),
            (visited_share * high).min(visited_ceiling) + unvisited_high,
        ]
    }
}

impl std::ops::AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.value += other.value;
        self.sigma += other.sigma;
        self.unmeasured_reach += other.unmeasured_reach;
        self.weather_sigma += other.weather_sigma;
        self.open_field += other.open_field;
        self.unvisited_value += other.unvisited_value;
        self.unvisited_open_field += other.unvisited_open_field;
        self.standby_draw += other.standby_draw;
    }
}
