//! `plugin test`: the author's cases, then each function against the contract, and then under every strain.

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

/// Of one call's host calls, how many are each made to fail.
const HOST_CALLS: usize = 12;
const CONTRACT: &str = "contract";

/// How to test.
pub struct Options<'a> {
    /// The plugin's folder.
    pub folder: &'a Path,
    /// Sample files; else those in `tests/samples`.
    pub files: Option<&'a Path>,
    /// Where failing inputs are saved.
    pub failures: PathBuf,
    /// The same seed makes the same calls.
    pub seed: u64,
    /// Damaged files, and odd requests, for each function.
    pub rounds: usize,
}

struct Test<'a> {
    bench: &'a mut Bench,
    options: &'a Options<'a>,
    report: Report,
}

/// Fails only if the test cannot be made at all.
pub fn run(bench: &mut Bench, options: &Options<'_>) -> Result<Report> {
    let (cases, package) = (Cases::read(options.folder)?, std::sync::Arc::clone(&bench.build.package));
    let (plugin, usual) = (bench.plugin(&cases.config)?, options.folder.join("tests/samples"));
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
        let (start, name) =
            (Instant::now(), case.name.clone().unwrap_or(format!("{number}: {}", case.function)));
        let TrialResult { fault, reply, .. } = self.bench.run(&trial)?;
        let wrong = || {
            difference(&case.expect, &reply.unwrap_or_default())
                .map(|how| ("mismatch".into(), how, Vec::new()))
        };
        let failure = fault.map(|it| (it.kind.to_string(), it.message, it.backtrace)).or_else(wrong);
        let failure =
            failure.map(|failure| self.save(&format!("case-{number}"), &trial, failure)).transpose()?;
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
        let Some(runs) = self.strain(function, CONTRACT, plain.iter().cloned())? else { return Ok(()) };
        // Each function has its own stream, so that a change to one leaves the others' calls as they were.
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
        self.strain(function, "damaged files", damaged)?;

        // The quickest will do, since the file is not what is tried.
        let by_cost = || plain.iter().zip(&runs);
        let limit = runs.iter().map(|ran| ran.fuel).min().unwrap_or(0).max(FUEL_PER_SECOND / 100);
        let quick: Vec<_> = by_cost()
            .filter(|(it, ran)| ran.fuel <= limit && it.request != serde_json::json!({}))
            .map(|it| it.0)
            .collect();
        let odd = (0..rounds).map_while(|_| {
            let trial = *random.choice(&quick)?;
            Some(Trial {
                request: mutation::oddity(&trial.request, trial.file.is_some(), random),
                ..trial.clone()
            })
        });
        self.strain(function, "odd requests", odd)?;

        let Some((busiest, ran)) =
            by_cost().min_by_key(|(_, ran)| (std::cmp::Reverse(ran.host_calls), ran.fuel))
        else {
            return Ok(());
        };
        let mut places: Vec<_> = (0..ran.host_calls.min(10_000)).collect();
        random.shuffle(places.get_mut(HOST_CALLS / 2..).unwrap_or_default());
        places.truncate(HOST_CALLS);
        let failing = places
            .iter()
            .flat_map(|&place| [FaultInjection::FailOnce(place), FaultInjection::FailFrom(place)]);
        self.strain(
            function,
            "failing host functions",
            failing.map(|it| Trial { fault_injection: Some(it), ..busiest.clone() }),
        )?;
        let kills = places.iter().take(3).chain([&u32::MAX]).map(|&place| Some(FaultInjection::DieAt(place)));
        self.strain(function, "a killed worker", kills.map(|after| Trial { after, ..busiest.clone() }))?;
        self.tighten(function, plain, &runs)
    }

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
        let tight = self.strain(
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

    /// Makes one check of some trials. Returns how each ran, unless one failed.
    fn strain(
        &mut self,
        function: &str,
        name: &str,
        trials: impl Iterator<Item = Trial>,
    ) -> Result<Option<Vec<TrialResult>>> {
        let (start, mut runs, mut failure) = (Instant::now(), Vec::new(), None);
        // A saved trial has its store, so that it fails alone too. Only plain calls leave theirs to later ones.
        let before = if name == CONTRACT { None } else { Some(self.bench.store()?) };
        for trial in trials {
            let trial =
                Trial { store: Some(before.clone().map_or_else(|| self.bench.store(), Ok)?), ..trial };
            let ran = runs.push_mut(self.bench.run(&trial)?);
            self.report.notes.extend(
                ran.denied
                    .as_ref()
                    .filter(|_| name == CONTRACT)
                    .map(|what| format!("{function} was denied: {what}")),
            );
            if let Some(fault) = ran.fault.clone().filter(|fault| !is_headroom(&trial, fault)) {
                let (trial, TrialFault { kind, message, backtrace }) =
                    shrink::shrink(self.bench, trial, fault)?;
                let label = format!("{function}-{}", name.replace(' ', "-"));
                failure = Some(self.save(&label, &trial, (kind.to_string(), message, backtrace))?);
                break;
            }
        }
        before.map(|store| self.bench.restore(&store)).transpose()?;
        let (calls, seconds, has_passed) = (runs.len(), start.elapsed().as_secs_f64(), failure.is_none());
        self.report.checks.extend((calls > 0).then(|| Check {
            group: function.into(),
            name: name.into(),
            calls,
            seconds,
            failure,
        }));
        Ok(has_passed.then_some(runs))
    }

    fn save(
        &self,
        label: &str,
        trial: &Trial,
        (kind, message, backtrace): (String, String, Vec<String>),
    ) -> Result<Failure> {
        let saved = trial.save(&self.options.failures.join(label))?;
        let (folder, file) = (quoted(self.options.folder), quoted(&saved));
        let replay = format!("mediacell plugin call {folder} --replay {file}{}", self.bench.flags());
        Ok(Failure { kind, message, backtrace, saved, replay })
    }
}

/// Running out of a limit that was tightened on purpose is no failure.
fn is_headroom(trial: &Trial, fault: &TrialFault) -> bool {
    matches!(
        (trial.fault_injection, fault.kind),
        (Some(FaultInjection::MemoryBytes(_)), ProblemKind::OutOfMemory)
            | (Some(FaultInjection::Fuel(_)), ProblemKind::CpuLimit)
    )
}

/// As one word for a shell.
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
