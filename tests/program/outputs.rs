//! No input is overwritten, no draft is left, and a failed write names its file.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::{TempDir, tempdir};

use crate::harness::*;

/// Each command that writes, with `OUT` for the path, and the files that it reads.
const WRITERS: [(&str, &str); 17] = [
    ("selftest --config vipv.toml --out OUT", "vipv.toml"),
    ("bundle --config vipv.toml --out OUT", "vipv.toml"),
    ("report logs --map map.toml --out OUT", "logs/a.csv map.toml"),
    ("export logs --format csv --map map.toml --out OUT", "logs/a.csv map.toml"),
    ("stats logs --map map.toml --out OUT", "logs/a.csv map.toml"),
    ("paper logs --test figures/training.svg --draws 1 --figures figures", "figures/training.svg"),
    ("export - --format gpx --out OUT", "logs/a.csv"),
    (
        "train logs --open-sky skies --map map.toml --surroundings maps --out OUT",
        "logs/a.csv skies/a.csv map.toml maps/a.osm",
    ),
    ("forecast logs --model model.json --out OUT", "logs/a.csv model.json"),
    (
        "forecast route.gpx DEPART --open-sky skies --panels panels.toml --out OUT",
        "route.gpx skies/a.csv panels.toml",
    ),
    ("forecast route.gpx DEPART --roof skies/a.csv --html OUT", "skies/a.csv"),
    (
        "year --plan plan.toml --open-sky skies --panels panels.toml --out OUT",
        "plan.toml route.gpx skies/a.csv panels.toml",
    ),
    (
        "year --plan plan.toml --open-sky skies --surroundings maps --hourly OUT",
        "plan.toml route.gpx skies/a.csv maps/a.osm",
    ),
    ("year weeks.csv --open-sky skies --map map.toml --hourly new.csv --out OUT", "weeks.csv map.toml"),
    ("shade --points points.csv --surroundings maps --out OUT", "points.csv maps/a.osm"),
    ("shade --open-sky skies --surroundings maps --points points.csv --out OUT", "skies/a.csv"),
    (
        "evaluate figures/cumulated-yield.svg --model model.json --figures figures",
        "figures/cumulated-yield.svg",
    ),
];
const PLAN: &str = "zone = '+1'\nplaces.home = { at = [50.78, 6.08], heading_deg = 0 }\n[[day]]\n\
    on = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']\n\
    steps = [{ from = '00:00', to = '01:00', drive = 'route.gpx' }, { from = '01:00', to = '24:00', park = 'home' }]";
const ROUTE: &str = "<gpx><rte><rtept lat='50.78' lon='6.07'/><rtept lat='50.78' lon='6.08'/></rte></gpx>";
const HOUSE: &str = "<osm><bounds minlat='50.77' minlon='6.06' maxlat='50.79' maxlon='6.09'/><node id='1' lat='50.7801' lon='6.08'/>\
    <node id='2' lat='50.7802' lon='6.08'/><node id='3' lat='50.7802' lon='6.0801'/>\
    <way id='1'><nd ref='1'/><nd ref='2'/><nd ref='3'/><nd ref='1'/><tag k='building' v='yes'/></way></osm>";

fn inputs() -> TempDir {
    let folder = tempdir().unwrap();
    let log = fs::read(cases().join("logs/c4-oldest-first.csv")).unwrap();
    let of_year = |name: &str| fs::read(cases().join("year").join(name)).unwrap();
    let files = [
        ("logs/a.csv", log.clone()),
        ("figures/training.svg", log.clone()),
        ("figures/cumulated-yield.svg", log),
        ("weeks.csv", of_year("log-garage0.csv.gz")),
        ("skies/a.csv", of_year("sky-aachen.csv.gz")),
        ("panels.toml", of_year("panels-trailer.toml")),
        ("model.json", fs::read(stored("../2/model.json")).unwrap()),
        ("maps/a.osm", HOUSE.into()),
        ("map.toml", "zone = 'UTC'".into()),
        ("vipv.toml", "[storage]\nspool = 'spool'\nstick = 'stick'".into()),
        ("plan.toml", PLAN.into()),
        ("route.gpx", ROUTE.into()),
        ("points.csv", "50.78,6.08".into()),
    ];
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }
    folder
}

fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of_entry = |path: PathBuf| match path.is_dir() {
        true => files_in(&path),
        false => [(path.clone(), fs::read(path).unwrap_or_default())].into(),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect()
}

#[test]
fn no_option_of_any_command_overwrites_an_input_by_any_of_its_names() {
    let (folder, links) = (inputs(), tempdir().unwrap());
    let top = folder.path();
    let before = files_in(top);
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let each_read = WRITERS.iter().flat_map(|(words, reads)| reads.split(' ').map(move |read| (words, read)));
    for (number, (words, read)) in each_read.enumerate() {
        let link = links.path().join(number.to_string());
        symlink(top.join(read), &link).unwrap();
        let names = [read.into(), format!("./logs/../{read}").into(), top.join(read), link];
        let out = names.choose(&mut rng).unwrap().to_str().unwrap();
        let words = words.replace("OUT", out).replace("DEPART", "--depart 2023-06-20T08:00Z");
        let stdin = fs::File::open(top.join("logs/a.csv")).unwrap();
        let output = command(&[]).args(words.split(' ')).current_dir(top).stdin(stdin).output().unwrap();
        let said = text(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains("is being read"), "{words}: {said}");
        let _ = fs::remove_file(top.join("figures/observed-predicted.svg"));
        assert!(files_in(top) == before, "{words}");
    }
}

#[test]
fn descriptions_and_notes_are_kept_by_commands_that_do_not_use_them() {
    let folder = inputs();
    let top = folder.path();
    let description = stored("../2/logs/simulated_000007-0002_2026-12-24_r7y4k9wx.json");
    fs::copy(description, top.join("logs/a.json")).unwrap();
    fs::write(top.join("notes.txt"), "2026-06-21 cleaned the roof").unwrap();
    let run = |words: &str| command(&[]).args(words.split(' ')).current_dir(top).output().unwrap();
    let before = files_in(top);
    for words in ["train logs", "year weeks.csv logs --open-sky skies", "stats logs/a.csv", "forecast logs"] {
        for out in ["logs/a.json", "notes.txt"] {
            let said = text(&run(&format!("{words} --out {out}")).stderr);
            assert!(said.contains("is being read") && files_in(top) == before, "{words}: {said}");
        }
    }
    fs::copy(top.join("model.json"), top.join("logs/a.json")).unwrap();
    assert!(run("forecast logs --out logs/a.json").status.success(), "any other JSON file is replaced");
}

#[test]
fn every_command_that_writes_beside_its_inputs_is_among_the_writers() {
    let help = vipv(&[&"--help"]);
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let writes =
        |name: &&str| ["--out ", "--figures "].iter().any(|option| vipv(&[name, &"--help"]).contains(option));
    let is_tried = |name: &&str| WRITERS.iter().any(|(words, _)| words.starts_with(name));
    let mut others: Vec<_> = names.filter(writes).filter(|name| !is_tried(name)).collect();
    others.sort_unstable();
    assert_eq!(others, ["demo", "manual", "simulate", "study"], "these read no file");
}

fn long_log() -> tempfile::NamedTempFile {
    let rows: String = (0..400_000).map(|second| format!("{},500\n", 1_782_000_000 + second)).collect();
    file_of(&format!("time_utc,roof_wm2\n{rows}"))
}

#[test]
fn interrupted_command_leaves_no_draft_and_ends_by_its_signal() {
    let log = long_log();
    for (signal, format) in [(Signal::INT, "csv"), (Signal::TERM, "parquet")] {
        let folder = tempdir().unwrap();
        let out = folder.path().join(if format == "csv" { "out.csv" } else { "" });
        let mut export = command(&[&"export", &"-", &"--format", &format, &"--out", &out]);
        let mut child = export.stdin(log.reopen().unwrap()).env("TMPDIR", folder.path()).spawn().unwrap();
        let entries = || fs::read_dir(folder.path()).unwrap().count();
        // The copy of standard input, and the draft.
        while entries() < 2 && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!((child.wait().unwrap().signal(), entries()), (Some(signal.as_raw()), 0));
    }
}

#[test]
fn failed_write_names_its_file_and_a_closed_pipe_has_the_usual_status() {
    let (log, folder) = (long_log(), tempdir().unwrap());
    for format in ["csv", "parquet"] {
        let limited = r#"trap '' XFSZ; ulimit -f 8; exec "$0" export "$1" --format "$2" --out "$2""#;
        let mut shell = Command::new("sh");
        shell.args(["-c", limited, env!("CARGO_BIN_EXE_vipv")]).arg(log.path()).arg(format);
        let said = text(&shell.current_dir(folder.path()).output().unwrap().stderr);
        assert!(
            said.contains("cannot write") && said.contains(format) && files_in(folder.path()).is_empty(),
            "{said}"
        );
    }
    let mut export = command(&[&"export", &log.path(), &"--format", &"csv", &"--out", &"-"]);
    let mut child = export.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), text(&output.stderr).as_str()), (Some(141), ""));
}
