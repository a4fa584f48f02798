use super::*;

const FITTED: &str = "[irradiance]\nport = \"/dev/a\"\n[wind]\nport = \"/dev/b\"\n[compass]\n";

fn refusal(text: &str) -> String {
    Config::parse("car.toml", text).unwrap_err().to_string()
}

#[test]
fn wrong_configuration_names_file_line_key_and_what_is_allowed() {
    for (text, expected) in [
        ("\nrate_hz = 9", "line 2: rate_hz: 9 is not allowed; use 0.1 to 5"),
        ("rate_hz = nan", "line 1: rate_hz: NaN is not allowed"),
        ("rate_hz = \"fast\"", "line 1: rate_hz: invalid type: string \"fast\", expected a number"),
        ("vehicle = \"../x\"", "line 1: vehicle: use up to 40 letters"),
        ("vehicle = car", "line 1: vehicle: "),
        ("[storage]\n\nspol = \"/x\"", "line 3: storage.spol: unknown key; did you mean spool?"),
        ("[gsp]\nport = \"x\"", "line 1: gsp: unknown key; did you mean gps?"),
        ("\n[gps]\nbaud = 9600", "line 2: gps: this section needs the key `port`"),
        ("[gps]\nport = \"x\"\nearliest_date = \"soon\"", "line 3: gps.earliest_date: must be a date"),
        (
            "[irradiance]\nport = \"x\"\nroof = 2\nback = 2",
            "line 4: irradiance.back: is the same as irradiance.roof",
        ),
        (
            "[irradiance]\nport = \"x\"\nleft = 300",
            "line 3: irradiance.left: 300 is not allowed; use 1 to 247",
        ),
        (
            "[irradiance]\nport = \"x\"\n[wind]\nport = \"x\"",
            "line 4: wind.port: is the same as irradiance.port",
        ),
    ] {
        assert!(refusal(text).starts_with(&format!("car.toml, {expected}")), "{}", refusal(text));
    }
}

#[test]
fn bus_without_addresses_has_four_sensors_and_otherwise_those_named() {
    let sensors = |text| Config::parse("", text).unwrap().irradiance.as_ref().unwrap().sensors();
    assert_eq!(sensors(FITTED).len(), 4);
    assert_eq!(sensors("[irradiance]\nport = \"x\"\nleft = 7"), [(Surface::Left, 7)]);
}

#[test]
fn file_as_a_word_processor_saves_it_means_the_same() {
    let typed = "\u{FEFF}Vehicle\u{A0}= “Van-2”\r\nRATE_HZ = 0,5 # slow\r\n[GPS]\r\nport = \"/dev/Ä\"\r\nearliest_date = 2020-02-03\r\n\0\0";
    let bytes: Vec<u8> = typed.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let read = Config::parse("", &text::read_document(&bytes[..], SIZE_LIMIT).unwrap()).unwrap();
    let plain =
        "vehicle = \"Van-2\"\nrate_hz = 0.5\n[gps]\nport = \"/dev/Ä\"\nearliest_date = \"2020-02-03\"";
    assert_eq!(read, Config::parse("", plain).unwrap());
}

#[test]
fn template_carries_every_setting_to_another_configuration() {
    let base = Config::parse("", FITTED).unwrap();
    let edits = "logger = \"x\"\nvehicle = \"bus\"\n[storage]\ncsv_style = \"semicolon\"\n[irradiance]\nleft = 9\n\
                 [irradiance.calibration]\nback = 1.1\n[wind]\nmounting_deg = 90";
    let template = base.with_stick_settings(edits).unwrap().stick_template("x", 1);
    let copy = base.with_stick_settings(&template).unwrap();
    let bus = copy.irradiance.as_ref().unwrap();
    assert_eq!(
        (copy.vehicle.as_str(), copy.storage.csv_style, bus.left),
        ("bus", CsvStyle::Semicolon, Some(9))
    );
    assert_eq!(
        (bus.calibration.factor(Surface::Back), copy.wind.as_ref().unwrap().mounting_deg),
        (1.1, 90.0)
    );
}

#[test]
fn stick_cannot_set_paths_or_ports() {
    let base = Config::parse("", FITTED).unwrap();
    for section in [
        "[storage]\nspool = \"/etc\"",
        "[irradiance]\nport = \"/dev/mem\"",
        "[model]\nfile = \"/x\"",
        "[box]",
    ] {
        let refusal =
            base.with_stick_settings(&format!("logger = \"x\"\n{section}")).unwrap_err().to_string();
        assert!(refusal.contains("unknown key"), "{refusal}");
    }
}

#[test]
fn boot_file_changes_any_key_and_a_wrong_one_changes_none() {
    let folder = tempfile::tempdir().unwrap();
    let [file, boot] = ["base.toml", "boot.toml"].map(|name| folder.path().join(name));
    let image = include_str!("../../packaging/image/vipv.toml");
    std::fs::write(&file, image.replace("/boot/firmware/vipv.toml", boot.to_str().unwrap())).unwrap();
    let base = Config::load(&file).unwrap();
    let with = |text: &str| {
        std::fs::write(&boot, text).unwrap();
        Config::load(&file).unwrap()
    };
    let shipped = include_str!("../../packaging/image/boot-vipv.toml");
    assert_eq!(with(shipped), base);
    let all_on = with(&shipped.replace("\n#", "\n").replace("\n ", "\n#"));
    assert!(all_on.wake.is_some() && all_on.wind.is_none(), "{all_on:?}");

    let changed = with("\u{FEFF}Vehicle = “van”\r\n[irradiance]\r\nleft = 9\r\nback = false\r\n");
    let sensors = changed.irradiance.as_ref().unwrap().sensors();
    assert_eq!(sensors, [(Surface::Roof, 1), (Surface::Left, 9), (Surface::Right, 3)]);
    assert_eq!((changed.vehicle.as_str(), changed.enclosure.led_pin), ("van", Some(17)));
    for (text, cause) in [
        ("vehicle = \"van\"\n\n[gps]\nbaudd = 1", "line 4: gps.baudd: unknown key; did you mean baud?"),
        ("vehicle = \"my van\"", "line 1: vehicle: use up to 40"),
        ("vehicle = van", "line 1: vehicle: "),
        ("parked_hours = 1", "it belongs under [box]"),
        ("commission = true", "the stick's vipv.toml"),
        ("[wake]", "needs box.parked_hours"),
    ] {
        let refused = with(text);
        assert!(refused.overrides_refused.as_ref().unwrap().contains(cause), "{refused:?}");
        assert_eq!(refused.vehicle, base.vehicle);
    }
}

#[test]
fn misspelt_request_on_a_stick_is_named_and_a_right_one_is_for_any_logger() {
    let error = stick::addressee("selftset = true").unwrap_err().to_string();
    assert!(error.contains("selftset"), "{error}");
    let asks = |text| stick::Requests::for_logger(text, "ours").selftest;
    let texts = ["selftest = true", "logger = 'ours'\nselftest = true", "logger = 'other'\nselftest = true"];
    assert_eq!(texts.map(asks), [true, true, false]);
}
