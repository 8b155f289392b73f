//! `plugin test`: runs the author's cases, checks each function against the contract, and then stresses it with damaged
//! files, odd requests, failing host functions, a killed worker and tight limits.

mod report;
mod samples;

use std::path::{Path, PathBuf};
use std::time::Instant;

use fastrand::Rng;
use mediacell_store::library::ProblemKind;
use mediacell_supervisor::FaultInjection;
use mediacell_supervisor::limits::FUEL_PER_SECOND;

pub use self::report::{Check, Failure, Headroom, Report};
use self::samples::Samples;
use super::cases::{Case, Cases, difference};
use super::{Bench, Trial, TrialFault, TrialResult, mutation, requests, shrink};
use crate::error::Result;
use crate::plugins::Permissions;

/// How many of a call's host calls are made to fail, each in trials of its own.
const HOST_CALLS: usize = 12;
/// The name of the check that makes plain calls, with nothing damaged and no fault injected.
const CONTRACT: &str = "contract";

pub struct Options<'a> {
    /// The plugin's folder.
    pub folder: &'a Path,
    /// The folder of sample files, in number of `tests/samples`.
    pub files: Option<&'a Path>,
    /// Where failing inputs are saved.
    pub failures: PathBuf,
    /// The same seed makes the same calls.
    pub seed: u64,
    /// How many damaged files, and how many odd requests, each function gets.
    pub rounds: usize,
}

struct Test<'a> {
    bench: &'a mut Bench,
    options: &'a Options<'a>,
    report: Report,
}

/// Why a trial failed: a fault, or a reply that a case does not expect.
struct Cause {
    kind: String,
    message: String,
    backtrace: Vec<String>,
}

impl From<TrialFault> for Cause {
    fn from(TrialFault { kind, message, backtrace }: TrialFault) -> Self {
        Self { kind: kind.to_string(), message, backtrace }
    }
}

/// Runs the crash test. A plugin's failures go into the report; an error means that the test could not run.
pub fn run(bench: &mut Bench, options: &Options<'_>) -> Result<Report> {
    let cases = Cases::read(options.folder)?;
    let package = std::sync::Arc::clone(&bench.build.package);
    let plugin = bench.plugin(&cases.config)?;
    let usual = options.folder.join("tests/samples");
    let samples = Samples::import(bench, &plugin, options.files.or(usual.is_dir().then_some(&usual)))?;
    let report = Report { plugin: package.name().into(), seed: options.seed, ..Report::default() };
    let mut test = Test { bench, options, report };
    let own =
        (1..).zip(&cases.all).map(|(number, case)| test.case(number, case)).collect::<Result<Vec<_>>>()?;

    let of_kinds = package
        .manifest
        .kinds()
        .iter()
        .flat_map(|kind| kind.functions())
        .filter(|it| !requests::is_query(it));
    for &function in of_kinds.chain(["health_check", "shutdown"].iter().filter(|_| plugin.has_module())) {
        let (mut plain, lacks_files) = samples.trials(&plugin, function)?;
        for trial in &mut plain {
            trial.config.clone_from(&cases.config);
        }
        // A case knows routes and ids that the kit cannot guess.
        plain.extend(own.iter().filter(|it| it.function == function && it.config == cases.config).cloned());
        if plain.is_empty() {
            test.report
                .notes
                .insert(format!("{function} was not called: with these settings a host would not call it"));
            continue;
        } else if lacks_files {
            test.report
                .notes
                .insert(format!("no sample file is of a type that {function} takes; name some with --files"));
        }
        test.function(function, &plain)?;
    }
    Ok(Report { passed: test.report.checks.iter().all(|check| check.failure.is_none()), ..test.report })
}

impl Test<'_> {
    fn case(&mut self, number: u32, case: &Case) -> Result<Trial> {
        let mut trial = Trial { config: case.config.clone(), ..Trial::new(&case.function, &case.request) };
        self.bench.complete(&mut trial, case.file.as_deref())?;
        trial.store = Some(self.bench.store()?);
        trial.content = trial.file.as_deref().map(samples::content).transpose()?;
        let start = Instant::now();
        let name = case.name.clone().unwrap_or(format!("{number}: {}", case.function));
        let TrialResult { fault, reply, .. } = self.bench.run(&trial)?;
        let mismatch = || {
            let message = difference(&case.expect, &reply.unwrap_or_default())?;
            Some(Cause { kind: "mismatch".into(), message, backtrace: Vec::new() })
        };
        let failure = match fault.map(Cause::from).or_else(mismatch) {
            Some(why) => Some(self.save(&format!("case-{number}"), &trial, why)?),
            None => None,
        };
        self.report.checks.push(Check {
            group: "case".into(),
            name,
            calls: 1,
            seconds: start.elapsed().as_secs_f64(),
            failure,
        });
        Ok(trial)
    }

    fn function(&mut self, function: &str, plain: &[Trial]) -> Result<()> {
        let Some(runs) = self.run_check(function, CONTRACT, plain.iter().cloned())? else { return Ok(()) };
        // Each function has its own random numbers, so that a change to one leaves the others' calls as they were.
        let random = &mut Rng::with_seed(
            self.options.seed ^ mediacell_store::short_hash(function.as_bytes()).cast_unsigned(),
        );
        let rounds = self.options.rounds;
        let with_file: Vec<_> =
            plain.iter().filter_map(|trial| Some((trial, trial.content.as_ref()?))).collect();
        let damaged = (0..rounds).map_while(|round| {
            let (trial, file) = *random.choice(&with_file)?;
            Some(Trial { content: Some(mutation::damage(file, round, random)), ..trial.clone() })
        });
        self.run_check(function, "damaged files", damaged)?;

        // The quickest trials will do here, since the request is under test and not the file.
        let with_results = || plain.iter().zip(&runs);
        let limit = runs.iter().map(|ran| ran.fuel).min().unwrap_or(0).max(FUEL_PER_SECOND / 100);
        let quick: Vec<_> = with_results()
            .filter(|(it, ran)| ran.fuel <= limit && it.request != serde_json::json!({}))
            .map(|it| it.0)
            .collect();
        let odd = (0..rounds).map_while(|_| {
            let trial = *random.choice(&quick)?;
            Some(Trial {
                request: mutation::odd_request(&trial.request, trial.file.is_some(), random),
                ..trial.clone()
            })
        });
        self.run_check(function, "odd requests", odd)?;

        let Some((busiest, ran)) =
            with_results().min_by_key(|(_, ran)| (std::cmp::Reverse(ran.host_calls), ran.fuel))
        else {
            return Ok(());
        };
        let mut call_numbers: Vec<_> = (0..ran.host_calls.min(10_000)).collect();
        random.shuffle(call_numbers.get_mut(HOST_CALLS / 2..).unwrap_or_default());
        call_numbers.truncate(HOST_CALLS);
        let failing = call_numbers
            .iter()
            .flat_map(|&number| [FaultInjection::FailOnce(number), FaultInjection::FailFrom(number)]);
        self.run_check(
            function,
            "failing host functions",
            failing.map(|it| Trial { fault_injection: Some(it), ..busiest.clone() }),
        )?;
        let kills =
            call_numbers.iter().take(3).chain([&u32::MAX]).map(|&number| Some(FaultInjection::DieAt(number)));
        self.run_check(function, "a killed worker", kills.map(|after| Trial { after, ..busiest.clone() }))?;
        self.tighten(function, plain, &runs)
    }

    /// Repeats the costliest trials with less memory and fuel than they used, and reports the function's headroom.
    fn tighten(&mut self, function: &str, plain: &[Trial], runs: &[TrialResult]) -> Result<()> {
        let most = |measure: fn(&TrialResult) -> u64| {
            plain.iter().zip(runs.iter().map(measure)).max_by_key(|it| it.1)
        };
        let Some(((largest, peak_memory), (longest, fuel))) =
            most(|it| it.peak_memory).zip(most(|it| it.fuel))
        else {
            return Ok(());
        };
        let tight = [50, 90, 99].into_iter().flat_map(|percent| {
            [
                (largest, FaultInjection::MemoryBytes(peak_memory * percent / 100)),
                (longest, FaultInjection::Fuel(fuel * percent / 100)),
            ]
        });
        let tight = self.run_check(
            function,
            "tight limits",
            tight.map(|(it, limit)| Trial { fault_injection: Some(limit), ..it.clone() }),
        )?;
        let asked = Permissions::of(&self.bench.build.package.manifest);
        self.report.headroom.push(Headroom {
            function: function.into(),
            peak_memory,
            memory_limit: u64::from(asked.memory_mb) << 20,
            fuel,
            fuel_limit: u64::from(asked.cpu_secs) * FUEL_PER_SECOND,
            ran_out: tight
                .into_iter()
                .flatten()
                .filter_map(|ran| Some(ran.fault?.kind.to_string()))
                .collect(),
        });
        Ok(())
    }

    /// Runs trials as one check of the report. Returns their results, or `None` if one failed.
    fn run_check(
        &mut self,
        function: &str,
        name: &str,
        trials: impl Iterator<Item = Trial>,
    ) -> Result<Option<Vec<TrialResult>>> {
        let start = Instant::now();
        let mut runs = Vec::new();
        let mut failure = None;
        // Each trial records the key-value store that it starts with, so that it also fails when it is replayed alone.
        // Only plain calls leave their changes in the store for later calls.
        let before = if name == CONTRACT { None } else { Some(self.bench.store()?) };
        for trial in trials {
            let trial =
                Trial { store: Some(before.clone().map_or_else(|| self.bench.store(), Ok)?), ..trial };
            let ran = runs.push_mut(self.bench.run(&trial)?);
            if name == CONTRACT
                && let Some(what) = &ran.denied
            {
                self.report.notes.insert(format!("{function} was denied: {what}"));
            }
            if let Some(fault) = ran.fault.clone().filter(|fault| !hit_tightened_limit(&trial, fault)) {
                let (trial, fault) = shrink::shrink(self.bench, trial, fault)?;
                let label = format!("{function}-{}", name.replace(' ', "-"));
                failure = Some(self.save(&label, &trial, fault.into())?);
                break;
            }
        }
        if let Some(store) = before {
            self.bench.restore(&store)?;
        }
        let has_passed = failure.is_none();
        if !runs.is_empty() {
            self.report.checks.push(Check {
                group: function.into(),
                name: name.into(),
                calls: runs.len(),
                seconds: start.elapsed().as_secs_f64(),
                failure,
            });
        }
        Ok(has_passed.then_some(runs))
    }

    fn save(&self, label: &str, trial: &Trial, Cause { kind, message, backtrace }: Cause) -> Result<Failure> {
        let saved = trial.save(&self.options.failures.join(label))?;
        let folder = quoted(self.options.folder);
        let file = quoted(&saved);
        let replay = format!("mediacell plugin call {folder} --replay {file}{}", self.bench.flags());
        Ok(Failure { kind, message, backtrace, saved, replay })
    }
}

/// Returns whether a trial ran out of a limit that was tightened on purpose, which is no failure.
fn hit_tightened_limit(trial: &Trial, fault: &TrialFault) -> bool {
    matches!(
        (trial.fault_injection, fault.kind),
        (Some(FaultInjection::MemoryBytes(_)), ProblemKind::OutOfMemory)
            | (Some(FaultInjection::Fuel(_)), ProblemKind::CpuLimit)
    )
}

/// Quotes a path as one word for a shell.
fn quoted(path: &Path) -> String {
    let text = if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
        Path::new(".").join(path)
    } else {
        path.into()
    };
    let text = text.to_string_lossy();
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte)) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
