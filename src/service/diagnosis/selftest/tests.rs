//! Each fault of the virtual devices, and the parts that the self-test names for it.

use vipv_log::record::Surface;

use super::finding::Verdict::{self, Fail, Remark};
use super::observation::Observation;
use super::{SelfTest, board, sensors};
use crate::driver::Device;
use crate::service::diagnosis::tests::Logger;
use crate::sim::Fault;

async fn tested(faults: &[Fault], rate_hz: f64) -> SelfTest {
    let mut logger = Logger::with(faults, rate_hz);
    let (source, post) = (logger.wiring.status(), logger.wiring.post.clone());
    let observation = tokio::select! {
        observation = Observation::make(&source, &post, &|| false) => observation.unwrap(),
        () = logger.log_until(200) => panic!("it does not end"),
    };
    let mut findings = sensors::findings(&observation, &source.run.config);
    findings.extend([board::ticks(&source, &observation), board::card(&source, &*logger.tester.card)]);
    SelfTest {
        vehicle: "<b>".into(),
        logger: "id".into(),
        firmware: "vipv".into(),
        time_utc: observation.row.time,
        findings,
    }
}

/// The parts that must be named, how, and a word of the advice. Only parts on the same lines may be named beside them.
fn expected(fault: Fault) -> (Vec<String>, Verdict, &'static str) {
    use Fault::*;
    let [bus, wind, gps] = ["irradiance bus", "wind sensor", "GPS"].map(String::from);
    let light = |surface: Surface| format!("{} sensor", surface.name());
    let on = |device| [&bus, &wind, &gps][device as usize].clone();
    match fault {
        Dead(surface) => (vec![light(surface)], Fail, "No answer"),
        Late(surface) => (vec![light(surface)], Fail, "come late"),
        Covered(surface) => (vec![light(surface)], Remark, "covers"),
        Snow => (vec![light(Surface::Roof)], Remark, "covers"),
        // The sensor and its line are sound. The page says that it cannot see dirt.
        Dirty(_) | Soiled(..) | Turned(..) | Tilted(..) | Exchanged(..) | Replaced(_) | NoSerial => {
            (vec![], Remark, "")
        }
        Unplugged(device) => (vec![on(device)], Fail, "no such port"),
        Silent(device) => (vec![on(device)], Fail, "Check its"),
        Garbled(device) => (vec![on(device)], Fail, "baud rate"),
        Echo => (vec![bus, wind], Remark, "returns what is sent"),
        StrayZeros => (vec![bus, wind], Remark, "belong to no reply"),
        Pieces => (vec![bus], Remark, "few bytes"),
        OldFirmware => (Surface::ALL.map(light).into(), Remark, "firmware"),
        NeedsGap => (vec![bus], Fail, "gap_ms"),
        Swapped => (vec![bus, wind], Fail, "cables are swapped"),
        FactoryFresh => (vec![bus, wind], Fail, "share one address"),
        WindCompass => (vec![wind], Remark, "compass"),
        WindCombined => (vec![wind], Remark, "combined"),
        WindContinuous => (vec![wind], Remark, "without being asked"),
        WindError => (vec![wind], Fail, "reports an error"),
        // That is a right way to wire it.
        WindUart => (vec![], Remark, ""),
        WindOff => (vec![wind], Fail, "No answer"),
        WindInverted => (vec![wind], Remark, "upside down"),
        WindDelay(_) => (vec![wind], Remark, "delays"),
        GpsBaud(_) => (vec![gps], Remark, "gps.baud"),
        NoRmc => (vec![gps], Remark, "no RMC"),
        GgaOnly => (vec![gps], Fail, "RMC is needed"),
        NoFix => (vec![gps], Fail, "no fix"),
        RollOver => (vec![gps], Remark, "1024 weeks"),
    }
}

#[tokio::test(start_paused = true)]
async fn healthy_rig_passes_at_every_rate_and_its_page_keeps_text_as_text() {
    for rate_hz in [0.1, 1.0, 5.0] {
        let test = tested(&[], rate_hz).await;
        assert_eq!(test.headline(), "Passed", "{test}");
        let page = test.page().unwrap();
        assert!(
            page.contains("Si-RS485, firmware")
                && page.contains("replies in")
                && page.contains("11 satellites"),
            "{test}"
        );
        assert!(page.contains("&lt;b&gt;") && !page.contains("<b>") && !page.contains("50.78"));
    }
}

#[tokio::test(start_paused = true)]
async fn each_fault_names_its_part_and_no_other() {
    let mut wrong = Vec::new();
    for (name, fault) in Fault::all() {
        let (test, (parts, verdict, word)) = (tested(&[fault], 1.0).await, expected(fault));
        let is_on_the_bus = |part: &str| {
            part == "irradiance bus" || Surface::ALL.iter().any(|surface| part.starts_with(surface.name()))
        };
        let may_be_named = |part: &str, as_what| {
            let with_the_bus =
                parts.iter().any(|named| named == "irradiance bus") && is_on_the_bus(part) && verdict == Fail;
            let late_bytes = matches!(fault, Fault::Late(_)) && is_on_the_bus(part) && as_what == Remark;
            with_the_bus || late_bytes || (as_what == verdict && parts.iter().any(|named| named == part))
        };
        let is_right = parts.iter().all(|part| test.parts_with(verdict).contains(&part.as_str()))
            && [Fail, Remark]
                .into_iter()
                .all(|as_what| test.parts_with(as_what).iter().all(|part| may_be_named(part, as_what)))
            && test.to_string().contains(word);
        wrong.extend((!is_right).then(|| format!("{name}:\n{test}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[tokio::test(start_paused = true)]
async fn missing_compass_fails_alone() {
    assert_eq!(tested(&[Fault::Unplugged(Device::Compass)], 1.0).await.headline(), "Failed: compass");
}

#[tokio::test(start_paused = true)]
async fn four_covered_sensors_do_not_pass_in_silence() {
    assert_eq!(
        tested(&Surface::ALL.map(Fault::Covered), 1.0).await.headline(),
        "Passed, with remarks on: roof sensor"
    );
}
