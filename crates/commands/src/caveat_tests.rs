//! Every kind of caveat reaches the terminal, the JSON and the pages.

use std::collections::BTreeSet;
use std::path::Path;

use vipv_inputs::route::Route;
use vipv_inputs::weather::{Hints, Warning, WarningKind, Weather};
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::Position;
use vipv_log::units::time::at;
use vipv_model::Predictor;
use vipv_model::caveat::Caveat;
use vipv_model::chain::Chain;
use vipv_study::forecast::forecast;
use vipv_study::panels::{Array, Installation, Losses};
use vipv_study::privacy::Key;
use vipv_study::report;
use vipv_study::year::{Setup, plan, study};

use super::year;

/// A new kind does not compile until it has its place here.
fn next_kind(caveat: &Caveat) -> Option<Caveat> {
    use Caveat::*;
    use WarningKind::*;
    let text = || String::from("<b>a name</b>");
    let weather = |kind| Weather(Warning { kind, text: text() });
    let daylight_pct = 70.0;
    Some(match caveat {
        OpenField => NoSkyline,
        NoSkyline => SidesNotMeasured,
        SidesNotMeasured => LevelUnknown,
        LevelUnknown => ScoredOnTrainingRows { seen: 1, rows: 2 },
        ScoredOnTrainingRows { .. } => UnderAWeekOfLogs,
        UnderAWeekOfLogs => FaultLeftOut("a fault".into()),
        FaultLeftOut(_) => FaultLearnt("a fault".into()),
        FaultLearnt(_) => MapWithoutWeather,
        MapWithoutWeather => LearntWithoutWeather(text()),
        LearntWithoutWeather(_) => RoughWeather,
        RoughWeather => PartOfTheCircle,
        PartOfTheCircle => FaultCounted(text()),
        FaultCounted(_) => TypicalWeather,
        TypicalWeather => BrighterThanWeather { days: 3, all_days: 9 },
        BrighterThanWeather { .. } => PrivateRows(9),
        PrivateRows(_) => TooFewDaysForBands { days: 3, needed: 10 },
        TooFewDaysForBands { .. } => MostlyUnseen,
        MostlyUnseen => Unseen { daylight_pct },
        Unseen { .. } => Garage { daylight_pct },
        Garage { .. } => OutsideMap { daylight_pct },
        OutsideMap { .. } => TerrainOnly { daylight_pct },
        TerrainOnly { .. } => NearMapGap { daylight_pct },
        NearMapGap { .. } => UnderCover { daylight_pct },
        UnderCover { .. } => InHouse { daylight_pct },
        InHouse { .. } => StreetMapOnly,
        StreetMapOnly => GuessedHeights { shade_pct: 50.0 },
        GuessedHeights { .. } => IncompleteOutlines { outlines: 3 },
        IncompleteOutlines { .. } => HillsInWeather,
        HillsInWeather => MapUnusable { cause: text() },
        MapUnusable { .. } => MapMissing { name: text() },
        MapMissing { .. } => MapChanged { name: text() },
        MapChanged { .. } => FewDays { days: 3, needed: 14 },
        FewDays { .. } => FewDaysWithRows { with_rows: 2, days: 15 },
        FewDaysWithRows { .. } => OneKindOfDay,
        OneKindOfDay => PlanJumps { from: text(), to: text(), km: 20.0 },
        PlanJumps { .. } => LoggerOff { daylight_pct },
        LoggerOff { .. } => PlaceUnknown { daylight_pct },
        PlaceUnknown { .. } => BatteryOftenFull { driven_km: 100.0 },
        BatteryOftenFull { .. } => BatteryTooSmall { shortfall_kwh: 100.0 },
        BatteryTooSmall { .. } => AlternatorTooSmall { watts: 9000.0 },
        AlternatorTooSmall { .. } => HeadingDoubtful,
        HeadingDoubtful => VehicleLeftOut { vehicle: text(), days: 1, needed: 3 },
        VehicleLeftOut { .. } => {
            FarFromWeather { limit_km: 50.0, daylight_pct, farthest_km: 200.0, other_climate_pct: 30.0 }
        }
        FarFromWeather { .. } => ImplausibleSky { clearness_pct: 95.0 },
        ImplausibleSky { .. } => NoDaylight(Position::default()),
        NoDaylight(_) => YearsLeftOut { starts: vec![text()] },
        YearsLeftOut { .. } => WeatherBorrowed { daylight_pct, first_gap: text() },
        WeatherBorrowed { .. } => RowsWithoutWeather { rows: 1, daylight_rows: 2, first_gap: text() },
        RowsWithoutWeather { .. } => RowsWithoutPose { rows: 1, all_rows: 2 },
        RowsWithoutPose { .. } => Place(text()),
        Place(_) => Route(text()),
        Route(_) => Panels(text()),
        Panels(_) => Logs(text()),
        Logs(_) => Correction(text()),
        Correction(_) => weather(Reading),
        Weather(warning) => match warning.kind {
            Reading => weather(ClockMended),
            ClockMended => weather(ClockDoubtful),
            ClockDoubtful => weather(Darkness { is_frequent: true }),
            Darkness { .. } => weather(Averaged),
            Averaged => weather(Tilted),
            Tilted => weather(Contradiction),
            Contradiction => OfVehicle { vehicle: text(), caveat: OneKindOfDay.into() },
        },
        OfVehicle { .. } => Withheld(Logs(text()).into()),
        Withheld(_) => return None,
    })
}

fn as_shown(page: &str) -> String {
    assert!(!page.contains("<b>a name"));
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&#x27;", "'"), ("&#39;", "'"), ("&#x2f;", "/")];
    entities.iter().fold(page.into(), |page, (entity, letter)| page.replace(entity, letter))
}

#[test]
fn each_kind_has_its_own_code_and_is_on_the_terminal_in_the_json_and_on_both_pages() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cases/year");
    let weather = Weather::read(&[folder.join("sky-aachen.csv.gz")], &Hints::default()).unwrap();
    let predictor = Predictor::physics();
    let chain = Chain::under(&weather, &predictor);
    let installation =
        Installation { array: Array::at_sensors(None, None, None), losses: Losses::All, air_c: None };
    let setup = Setup::new(chain, &weather, &installation).unwrap();
    let mut study = study(&setup, &[plan::read(&folder.join("plan.toml")).unwrap()], None).unwrap();
    let stop = Route::parked(Position { lat_deg: 50.78, lon_deg: 6.08 }, Bearing::default(), 60.0);
    let mut forecast = forecast(chain, &installation, &stop, at("2023-06-20T08:00:00Z")).unwrap();

    let mut codes = BTreeSet::new();
    for caveat in std::iter::successors(Some(Caveat::OpenField), next_kind) {
        assert!(
            codes.insert(caveat.code()) || matches!(caveat, Caveat::OfVehicle { .. } | Caveat::Withheld(_)),
            "{caveat:?}"
        );
        study.reasons = vec![caveat.clone()];
        forecast.warnings = vec![caveat.clone()];
        let json = serde_json::to_value(year::with_caveats(&study)).unwrap();
        assert_eq!(json["caveats"][0]["code"], caveat.code());
        let outputs = [
            year::table(&study),
            json["caveats"][0]["text"].as_str().unwrap().into(),
            as_shown(&report::year::page(&study, chain).unwrap()),
            as_shown(&report::forecast::page(&forecast, "", &[], &[], chain).unwrap()),
        ];
        assert_eq!(outputs.map(|output| output.contains(&caveat.to_string())), [true; 4], "{caveat:?}");
    }
}

#[test]
fn private_form_keeps_each_kinds_code_and_weight_and_drops_its_names() {
    let key =
        Key::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats/3/private-key")).unwrap();
    assert_eq!(key.car_pseudonym("van"), "car-0317e3963e");
    for caveat in std::iter::successors(Some(Caveat::OpenField), next_kind) {
        let private = &key.caveats(std::slice::from_ref(&caveat))[0];
        assert_eq!((private.code(), private.is_grave()), (caveat.code(), caveat.is_grave()));
        // These hold only our own words, and dates.
        let is_ours =
            matches!(caveat, Caveat::FaultCounted(_) | Caveat::Panels(_) | Caveat::YearsLeftOut { .. });
        assert!(is_ours || !private.to_string().contains("a name"), "{caveat:?}");
    }
}
