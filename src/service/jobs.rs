//! Heavy work that the service hands to a child process, where it runs at idle priority
//! under a memory cap, and where running out of memory costs no row.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use rustix::fs::{MemfdFlags, memfd_create};
use serde::{Deserialize, Serialize};
use vipv_inputs::weather::{Hints, Weather};
use vipv_log::record::Logs;
use vipv_log::text::output;
use vipv_log::text::wording::printable_line;
use vipv_model::caveat::Caveat;
use vipv_model::chain::Chain;
use vipv_model::shade::MappedShade;
use vipv_model::train::model_selection::{self, Decision, Trial};
use vipv_model::train::{Options, train};
use vipv_model::{Model, Predictor};
use vipv_study::panels::{Array, Installation, Losses};
use vipv_study::report::{self, Background, Car, Report, Summary};
use vipv_study::year;
use vipv_surroundings::Map;

use super::health::HealthJob;
use super::learning::seasons::Seasons;
use super::simulated_logs::LogWriter;
use super::stick::map_files::MapFiles;
use crate::board::system;
use crate::sim::{DEFAULT_HOME, Schedule, World, logs};

const MEMORY_CAP: u64 = 192 << 20;
/// The fewest on which the logger trains.
const TIMED_DAYS: i64 = 2;
const FAULT_LETTERS: usize = 200;

/// The job was stopped for a shutdown, or for someone who waits. That says nothing against it.
#[derive(Debug, thiserror::Error)]
#[error("it was interrupted")]
pub struct Interrupted;

#[derive(Serialize, Deserialize)]
pub struct TrainingJob {
    pub logs: Vec<PathBuf>,
    /// A trial does without.
    pub seasons: Option<Seasons>,
    pub current: Option<PathBuf>,
    /// In a scratch folder. Training writes it if it wins; a trial reads it.
    pub candidate: PathBuf,
}

impl TrainingJob {
    fn current(&self) -> Result<Option<Arc<Model>>> {
        Ok(self.current.as_ref().map(Model::load).transpose()?.map(Arc::new))
    }

    fn scratch(&self) -> &Path {
        self.candidate.parent().unwrap_or(Path::new("."))
    }

    fn try_out(&self) -> Result<Option<Trial>> {
        model_selection::try_out(
            self.current()?,
            Model::load(&self.candidate)?,
            &Logs::of_spool(self.logs.clone()),
        )
    }

    pub fn run(&self) -> Result<Decision> {
        let earlier = self.seasons.iter().flat_map(|seasons| seasons.update(self.scratch()));
        let logs = Logs::of_spool(earlier.chain(self.logs.iter().cloned()));
        let (decision, winner) = model_selection::select(self.current()?, &logs)?;
        winner.map(|model| output::write_with(&self.candidate, |out| Ok(model.write(out)?))).transpose()?;
        Ok(decision)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct YearJob {
    pub logs: Vec<PathBuf>,
    pub model: Option<PathBuf>,
    pub weather: Vec<PathBuf>,
    pub panels: Option<PathBuf>,
    /// Or why the stick's map is left out.
    pub map: Result<MapFiles, String>,
}

/// Notes may be named like weather. With why each such file is left out.
fn readable_weather(paths: &[PathBuf]) -> Result<(Weather, Vec<String>)> {
    let read = |paths: &[PathBuf]| Weather::read(paths, &Hints::default());
    read(paths).map(|weather| (weather, Vec::new())).or_else(|first_fault| {
        let mut readable = Vec::new();
        let mut faults = Vec::new();
        for path in paths {
            match read(std::slice::from_ref(path)) {
                Ok(_) => readable.push(path.clone()),
                Err(fault) => faults.push(printable_line(&format!("{fault:#}"), FAULT_LETTERS)),
            }
        }
        if readable.is_empty() { Err(first_fault) } else { Ok((read(&readable)?, faults)) }
    })
}

impl YearJob {
    /// The answer in a sentence, and the page.
    fn run(self) -> Result<(String, String)> {
        let predictor = Predictor::by(self.model.map(Model::load).transpose()?.map(Arc::new));
        let (weather, left_out) = readable_weather(&self.weather)?;
        let array =
            self.panels.as_deref().map_or_else(|| Ok(Array::at_sensors(None, None, None)), Array::read)?;
        let installation = Installation { array, losses: Losses::All, air_c: None };
        let map_fault = self.map.clone().err().map(|cause| Caveat::MapUnusable { cause });
        let map = Map::read(&self.map.unwrap_or_default().into_sources())?;
        let map = map.map(|map| map.under_weather(weather.holds_hills()));
        let shade = map.map(|map| MappedShade::new(&map, &predictor));
        let chain = Chain::under(&weather, &predictor).with_map(shade.as_ref());
        if let Some(fault) = map_fault.as_ref().filter(|_| !chain.has_shade()) {
            bail!("{fault}");
        }
        let setup = year::Setup::new(chain, &weather, &installation)?;
        let mut study = year::study(&setup, &year::logged::usages(&Logs::of_spool(self.logs))?.0, None)?;
        let mut answer = report::year::answer(&study);
        answer.extend(study.rests_on_too_little.then_some(" That rests on too little so far."));
        answer.extend(map_fault.as_ref().map(|fault| format!(" But {fault}.")));
        answer.extend(left_out.iter().map(|cause| format!(" Left out: {cause}.")));
        // Its advice is of no use on a stick.
        study.reasons.retain(|reason| map_fault.is_none() || !matches!(reason, Caveat::MapMissing { .. }));
        study.reasons.extend(map_fault);
        Ok((answer, report::year::page(&study, chain)?))
    }
}

/// The rows and the seconds. The trips are simulated, so that every board gets the same work, and a new logger has some.
fn time_training(folder: &Path) -> Result<(u64, f64)> {
    let world = World::new(1, DEFAULT_HOME, Schedule::Commute);
    let config = logs::configuration("selftest", 1.0, "")?;
    let files =
        LogWriter::new(&world, config, folder).write_trips(logs::FIRST_DAY..logs::FIRST_DAY + TIMED_DAYS)?;
    let began = Instant::now();
    let options = Options { on_device: true, ..Options::default() };
    let (_, report) = train(&Logs::of_spool(files), &options, &|_| {})?;
    Ok((report.rows_read, began.elapsed().as_secs_f64()))
}

#[derive(Serialize, Deserialize)]
enum Job<T> {
    Year(YearJob),
    Train(T),
    TryOut(T),
    Report(Vec<PathBuf>, Background),
    Health(HealthJob),
    /// In this empty folder.
    TimeTraining(PathBuf),
}

/// The child's side: the job comes on standard input, and a line of JSON and any page go to standard output.
pub fn serve() -> Result<()> {
    system::become_background_job(MEMORY_CAP)?;
    let (result, page) = match serde_json::from_reader::<_, Job<TrainingJob>>(std::io::stdin().lock())? {
        Job::Train(job) => (serde_json::to_string(&job.run()?)?, String::new()),
        Job::TryOut(job) => (serde_json::to_string(&job.try_out()?)?, String::new()),
        Job::TimeTraining(folder) => (serde_json::to_string(&time_training(&folder)?)?, String::new()),
        Job::Health(job) => (serde_json::to_string(&job.run()?)?, String::new()),
        Job::Year(job) => job.run()?,
        Job::Report(logs, background) => {
            let report = Report::of(&Logs::of_spool(logs), background)?;
            (serde_json::to_string(&report.summary)?, report.page()?)
        }
    };
    Ok(write!(std::io::stdout(), "{result}\n{page}")?)
}

fn in_child(job: &Job<&TrainingJob>, scratch: &Path, give_up: &dyn Fn() -> bool) -> Result<(String, String)> {
    let [input, output, errors] =
        [(); 3].map(|()| memfd_create("vipv-job", MemfdFlags::CLOEXEC).map(File::from));
    let (mut input, output, errors) = (input?, output?, errors?);
    input.write_all(&serde_json::to_vec(job)?)?;
    input.rewind()?;
    // This path still leads to our own program after an upgrade has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    command
        .arg("job")
        .envs([("RAYON_NUM_THREADS", "1"), ("RUST_LOG", "error")])
        .env("TMPDIR", scratch)
        .env_remove("NOTIFY_SOCKET");
    let mut child =
        command.stdin(input).stdout(Stdio::from(output.try_clone()?)).stderr(errors.try_clone()?).spawn()?;
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        } else if give_up() {
            child.kill().and_then(|()| child.wait())?;
            bail!(Interrupted);
        }
        std::thread::sleep(Duration::from_millis(50));
    };
    let text_of = |mut file: File| {
        let mut text = String::new();
        file.rewind().and_then(|()| file.read_to_string(&mut text)).map(|_| text)
    };
    // systemd stops the job together with the service.
    if matches!(status.signal(), Some(libc::SIGTERM | libc::SIGINT)) {
        bail!(Interrupted);
    } else if !status.success() {
        let errors = text_of(errors)?;
        let first = errors.lines().next().unwrap_or("the job was killed, perhaps for want of memory");
        bail!(first.strip_prefix("error: ").map_or_else(|| format!("{first} ({status})"), String::from));
    }
    let mut page = text_of(output)?;
    let line_end = page.find('\n').context("the job gave no result")?;
    Ok((page.drain(..=line_end).collect(), page))
}

pub(super) fn train_in_background(job: &TrainingJob, give_up: &dyn Fn() -> bool) -> Result<Decision> {
    // `/tmp` may lie in RAM, where the rows would escape the cap.
    Ok(serde_json::from_str(&in_child(&Job::Train(job), job.scratch(), give_up)?.0)?)
}

pub(super) fn try_out_in_background(job: &TrainingJob, give_up: &dyn Fn() -> bool) -> Result<Option<Trial>> {
    Ok(serde_json::from_str(&in_child(&Job::TryOut(job), &std::env::temp_dir(), give_up)?.0)?)
}

pub(super) fn report_in_background(
    logs: Vec<PathBuf>,
    background: Background,
    give_up: &dyn Fn() -> bool,
) -> Result<(Summary, String)> {
    let (summary, page) = in_child(&Job::Report(logs, background), &std::env::temp_dir(), give_up)?;
    Ok((serde_json::from_str(&summary)?, page))
}

pub(super) fn judge_in_background(job: HealthJob, give_up: &dyn Fn() -> bool) -> Result<Car> {
    Ok(serde_json::from_str(&in_child(&Job::Health(job), &std::env::temp_dir(), give_up)?.0)?)
}

pub(super) fn year_in_background(job: YearJob, give_up: &dyn Fn() -> bool) -> Result<(String, String)> {
    in_child(&Job::Year(job), &std::env::temp_dir(), give_up)
        .map(|(answer, page)| (answer.trim_end().into(), page))
}

pub(super) fn time_training_in_background(folder: &Path, give_up: &dyn Fn() -> bool) -> Result<(u64, f64)> {
    Ok(serde_json::from_str(&in_child(&Job::TimeTraining(folder.into()), folder, give_up)?.0)?)
}
