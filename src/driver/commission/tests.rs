//! A technician with the light and the button, on a paused clock.

use std::sync::Arc;
use std::time::Duration;

use vipv_log::record::Surface;

use super::Guide;
use crate::board::panel::Signal;
use crate::driver::tests::bench;
use crate::driver::{self, NoData, Pace, Post};
use crate::locked::Locked;
use crate::sim::{Bench, Fault, PATTERN_BASES_WM2, in_memory_ports, logs};

fn start(bench: &Arc<Bench>) -> (Arc<Guide>, Post) {
    let (config, ports) = (logs::configuration("car", 1.0, "").unwrap(), in_memory_ports(bench));
    let (guide, post) = (ports.guide.clone(), Post::new(Pace::starting_now(config.period())));
    guide.begin(&config);
    driver::tasks(&config, ports, &post).into_iter().for_each(|(_, task)| drop(tokio::spawn(task)));
    (guide, post)
}

async fn sees(guide: &Guide, signal: Option<Signal>) {
    for _ in 0..600 {
        tokio::time::sleep(Duration::from_millis(200)).await;
        if guide.signal() == signal {
            return;
        }
    }
    panic!("the light shows {:?}, not {signal:?}: {:?}", guide.signal(), guide.in_words());
}

fn connect(bench: &Bench, sensors: &[Surface]) {
    Surface::ALL.into_iter().for_each(|one| bench.set(Fault::Dead(one), !sensors.contains(&one)));
}

#[tokio::test(start_paused = true)]
async fn new_sensors_get_their_addresses_by_light_and_button_and_nothing_is_logged_meanwhile() {
    let bench = bench();
    bench.set(Fault::FactoryFresh, true);
    let (guide, post) = start(&bench);
    sees(&guide, Some(Signal::Connect(2))).await;
    assert!(guide.press());
    sees(&guide, Some(Signal::SensorFault)).await;
    assert!(guide.in_words().unwrap().0.contains("several sensors are connected"));

    for surface in [Surface::Left, Surface::Right, Surface::Back, Surface::Roof] {
        sees(&guide, Some(Signal::Connect(surface as u8 + 1))).await;
        assert!(guide.in_words().unwrap().0.contains(&surface.name().to_uppercase()));
        connect(&bench, &[surface]);
        guide.press();
    }
    sees(&guide, Some(Signal::Connect(5))).await;
    let light = post.readings.locked().light;
    assert!(light.iter().all(|slot| slot.last().is_none() && slot.reason == NoData::Commissioning));
    connect(&bench, &Surface::ALL);
    sees(&guide, None).await;

    tokio::time::sleep(Duration::from_secs(10)).await;
    let (readings, (words, needs_attention)) = (post.readings.locked().clone(), guide.in_words().unwrap());
    for (slot, base) in readings.light.iter().zip(PATTERN_BASES_WM2) {
        assert!((0.0..100.0).contains(&(slot.last().unwrap().0.0 - base)));
    }
    assert!(!readings.wind.last().unwrap().0.compass.unwrap().enabled);
    assert!(words.starts_with("Finished.") && !needs_attention && !guide.press(), "{words}");
}

#[tokio::test(start_paused = true)]
async fn sensors_that_answer_are_passed_over_and_a_guide_that_nobody_follows_ends() {
    let bench = bench();
    bench.set(Fault::Dead(Surface::Back), true);
    let (guide, post) = start(&bench);
    sees(&guide, Some(Signal::Connect(4))).await;
    tokio::time::sleep(Duration::from_secs(1810)).await;
    assert!(guide.signal().is_none() && guide.in_words().unwrap().0.starts_with("Ended unfinished"));
    assert!(post.readings.locked().light[Surface::Roof as usize].last().is_some());
}

#[tokio::test(start_paused = true)]
async fn sensors_that_share_the_factory_address_stay_garbled_and_do_not_pass_for_dead() {
    let bench = bench();
    bench.set(Fault::FactoryFresh, true);
    let (guide, post) = start(&bench);
    guide.give_up();
    tokio::time::sleep(Duration::from_secs(100)).await;
    for _ in 0..100 {
        tokio::time::sleep(Duration::from_secs(2)).await;
        assert_eq!(post.readings.locked().light[Surface::Roof as usize].reason, NoData::Garbled);
    }
}
