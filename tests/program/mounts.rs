//! The real program on real mounts. `.ci/run` runs these in a mount namespace of their own.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::*;

fn system(program: &str, arguments: Arguments) -> bool {
    Command::new(program)
        .args(arguments.iter().map(|argument| argument.as_ref()))
        .output()
        .unwrap()
        .status
        .success()
}

/// Unmounted when dropped, and thawed first if it may be frozen.
struct Mount(PathBuf, bool);

impl Mount {
    fn tmpfs(at: &Path, size: &str) -> Self {
        fs::create_dir_all(at).unwrap();
        assert!(system("mount", &[&"-t", &"tmpfs", &"-o", &format!("size={size}"), &"stick", &at]));
        Self(at.into(), false)
    }

    fn remount(&self, options: &str) {
        wait_for("the remount", || {
            system("mount", &[&"-o", &format!("remount,{options}"), &self.0]).then_some(())
        });
    }

    fn fill(&self) {
        assert!(fs::write(self.0.join("filler"), vec![1; 4 << 20]).is_err());
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        if self.1 {
            system("fsfreeze", &[&"--unfreeze", &self.0]);
        }
        system("umount", &[&"--lazy", &self.0]);
    }
}

fn car() -> Car {
    let car = Car::with(&[]);
    car.configure("require_mount = false", "require_mount = true");
    car
}

fn ticks(top: &Path) -> BTreeSet<u64> {
    let logged = rows(top);
    let ticks: BTreeSet<u64> = logged.iter().map(|row| row["seq"].parse().unwrap()).collect();
    assert_eq!(ticks.len(), logged.len(), "a row is there twice");
    assert_true(&logged);
    ticks
}

#[test]
#[ignore = "needs root, to mount"]
fn stick_that_fills_up_or_turns_read_only_gets_every_row_afterwards() {
    let car = car();
    let (stick, service) = (Mount::tmpfs(&car.stick, "1m"), car.start());
    wait_for("a first STATUS.TXT", || car.stick.join("vipv-template.toml").exists().then_some(()));
    stick.fill();
    car.status_says("it is full");
    wait_for("STATUS.TXT", || {
        fs::read_to_string(car.stick.join("STATUS.TXT")).ok().filter(|status| status.contains("it is full"))
    });
    stick.remount("size=8m");
    car.status_says("working, with room");
    stick.remount("ro");
    car.status_says("it is read-only");
    car.logs("rows in the spool", is_complete);
    stick.remount("rw");
    service.stop();
    assert_eq!(ticks(&car.stick), ticks(&car.spool));
    assert!(car.stick.join("filler").exists());
}

#[test]
#[ignore = "needs root, to mount"]
fn stick_that_is_unmounted_and_replaced_loses_nothing_and_the_bare_folder_stays_empty() {
    let car = car();
    let (first, service) = (Mount::tmpfs(&car.stick, "8m"), car.start());
    wait_for("rows on the stick", || (rows(&car.stick).len() > 5).then_some(()));
    let on_first = ticks(&car.stick);
    drop(first);
    car.status_says("none is plugged in");
    car.logs("rows in the spool", is_complete);
    assert_eq!(fs::read_dir(&car.stick).unwrap().count(), 0);
    let _second = Mount::tmpfs(&car.stick, "8m");
    car.status_says("working, with room");
    service.stop();
    assert_eq!(&on_first | &ticks(&car.stick), ticks(&car.spool));
}

#[test]
#[ignore = "needs root, to mount"]
fn spool_in_ram_is_reported_and_the_stick_gets_the_rows_when_it_fills_up() {
    let car = car();
    let (spool, _stick) = (Mount::tmpfs(&car.spool, "1m"), Mount::tmpfs(&car.stick, "8m"));
    let service = car.start();
    car.status_says("lies in RAM");
    spool.fill();
    car.status_says("Only the stick holds the rows");
    let before = rows(&car.stick).len();
    wait_for("more rows", || (rows(&car.stick).len() > before + 10).then_some(()));
    service.stop();
    let (ticks, skips) = (
        ticks(&car.stick),
        rows(&car.stick).iter().filter(|row| row["flags"].contains("ticks-missed")).count(),
    );
    assert_eq!(ticks.iter().filter(|&&tick| tick > 0 && !ticks.contains(&(tick - 1))).count(), skips);
}

#[test]
#[ignore = "needs root, a loop device and exfat-fuse"]
fn exfat_through_fuse_takes_logs_and_reports_and_eject_leaves_it_clean() {
    let car = car();
    let image = car.folder.path().join("stick.img");
    fs::File::create(&image).unwrap().set_len(64 << 20).unwrap();
    assert!(system("mkfs.exfat", &[&image]));
    let mounted = || {
        assert!(system("mount", &[&"-t", &"exfat-fuse", &"-o", &"loop", &image, &car.stick]));
        Mount(car.stick.clone(), false)
    };
    let (_stick, service) = (mounted(), car.start());
    car.logs("complete rows", is_complete);
    vipv(&[&"eject", &"--config", &car.config]);
    assert_eq!(fs::read_dir(&car.stick).unwrap().count(), 0);
    wait_for("a clean file system", || system("fsck.exfat", &[&"-n", &image]).then_some(()));
    let _again = mounted();
    car.status_says("working, with room");
    service.stop();
    assert_eq!(ticks(&car.stick), ticks(&car.spool));
    assert!(car.stick.join("reports/2026-06-21_simulated.html").exists());
}

#[test]
#[ignore = "needs root and a loop device"]
fn stick_that_stalls_for_half_a_minute_is_reported_and_costs_no_tick() {
    let car = car();
    let image = car.folder.path().join("stick.img");
    assert!(
        system("mke2fs", &[&"-q", &"-t", &"ext4", &image, &"32M"])
            && system("mount", &[&"-o", &"loop", &image, &car.stick])
    );
    let service = car.start();
    // Declared after the service, so that a failure thaws the stick before it waits for the service to end.
    let stick = Mount(car.stick.clone(), true);
    car.status_says("working, with room");
    assert!(system("fsfreeze", &[&"--freeze", &stick.0]));
    let before = rows(&car.spool).len();
    car.status_says("stopped responding");
    wait_for("30 s of rows", || (rows(&car.spool).len() >= before + 60).then_some(()));
    assert!(system("fsfreeze", &[&"--unfreeze", &stick.0]));
    car.status_says("working, with room");
    service.stop();
    let ticks = ticks(&car.stick);
    assert!(ticks == self::ticks(&car.spool) && ticks.len() as u64 + 2 > *ticks.last().unwrap());
}

#[test]
#[ignore = "needs root and a loop device"]
fn card_that_is_full_of_undelivered_logs_makes_room_once_a_stick_comes() {
    let car = car();
    let image = car.folder.path().join("card.img");
    fs::create_dir_all(&car.spool).unwrap();
    assert!(
        system("mke2fs", &[&"-q", &"-t", &"ext4", &"-m", &"0", &image, &"8M"])
            && system("mount", &[&"-o", &"loop", &image, &car.spool])
    );
    let _card = Mount(car.spool.clone(), false);
    let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/1/logs");
    let old = fs::read(old.join("simulated_000002-0002_2026-06-21_rr13n1ks.csv")).unwrap();
    let name = |boot: u32| format!("logs/car_{boot:06}-0001_2026-06-20_rr13n1ks.csv");
    fs::create_dir(car.spool.join("logs")).unwrap();
    (1..=600).for_each(|boot| fs::write(car.spool.join(name(boot)), &old).unwrap());
    // One large write would give up with room to spare.
    let mut filler = fs::File::create(car.spool.join("filler")).unwrap();
    while filler.write_all(&[1; 1024]).is_ok() {}
    drop(filler);

    let service = car.start();
    car.status_says("card: it is full");
    let _stick = Mount::tmpfs(&car.stick, "64m");
    wait_for("rows on the card", || {
        log_files(&car.spool).iter().any(|log| log.to_string_lossy().contains("simulated_")).then_some(())
    });
    car.status_says("working, with room");
    service.stop();
    assert!((1..=600).all(|boot| fs::read(car.stick.join(name(boot))).unwrap() == old));
}

#[test]
#[ignore = "needs root, to mount"]
fn rows_in_memory_outlast_new_settings_and_their_loss_at_the_end_is_counted() {
    let car = car();
    let card = Mount::tmpfs(&car.spool, "1m");
    // Less than the reserve is left, which takes the settings and no row.
    fs::write(car.spool.join("filler"), vec![1; 920 << 10]).unwrap();
    let service = car.start();
    car.status_says("in memory only");
    let status = || json(&[&"status", &"--config", &car.config]);
    let first =
        wait_for("rows in memory", || Some(status()).filter(|now| now["rows_held"].as_u64() > Some(20)));
    let full = Mount::tmpfs(&car.folder.path().join("full"), "64k");
    fs::write(full.0.join("vipv.toml"), format!("logger = {}\nvehicle = 'van'", first["logger"])).unwrap();
    full.fill();
    assert!(system("mount", &[&"--bind", &full.0, &car.stick]));
    let plugged = Mount(car.stick.clone(), false);
    car.status_says("van (logger");
    drop(plugged);
    let good = Mount::tmpfs(&car.stick, "8m");
    wait_for("the first run's rows", || {
        let of_first_run = rows(&car.stick).iter().filter(|row| row["run"] == first["run"]).count();
        (of_first_run as u64 >= first["rows_logged"].as_u64().unwrap()).then_some(())
    });
    assert_eq!(status()["rows_lost"], 0);

    drop(good);
    wait_for("rows in memory again", || (status()["rows_held"].as_u64() > Some(20)).then_some(()));
    assert_eq!(service.stop_with(rustix::process::Signal::TERM), Some(1));
    card.remount("size=8m");
    let _service = car.start();
    car.status_says("none is plugged in");
    assert!(status()["rows_lost"].as_u64() > Some(20));
}
