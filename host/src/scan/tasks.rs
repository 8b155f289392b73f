//! The work on one file: opening it here, and sending it through the pipeline on the crew.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::crew::Crew;
use super::fingerprint::{self, Sampled};
use super::{Scan, root_of};
use crate::error::{Error, Result};
use crate::library::{Contribution, Description, Stage, Stamp};
use crate::pipeline::{Pipeline, Processed};
use crate::plugins::BUILTIN;
use crate::problem::{Problem, ProblemKind};
use crate::store::{Change, FileFacts, Pending, Record, Row};
use crate::supervisor::Subject;

/// Makes an item of a new file, even one that cannot be read.
pub fn add(
    scan: &Scan<'_>,
    crew: &Crew<'_>,
    path: &Path,
    stamp: Stamp,
    opened: io::Result<Sampled>,
) -> Result<()> {
    let record = new_record(scan.roots, path, stamp);
    let (id, pipeline) = (crate::random_id()?, Arc::clone(&scan.pipeline));
    crew.start(async move { Change::Add(id, describe(&pipeline, record, opened).await) })
}

/// Reads a pending item again, and returns whether its file has changed.
pub fn refresh(scan: &Scan<'_>, crew: &Crew<'_>, row: Row, mut record: Record) -> Result<bool> {
    let (opened, known) = (Sampled::open(&record.file.path), &record.file);
    let is_same =
        |now: &Sampled| Some(now.fingerprint) == known.fingerprint && now.stamp.looks_like(&known.stamp);
    let changed = opened.as_ref().is_ok_and(|now| !is_same(now));
    if changed {
        record.contributions.clear();
    }
    record.file.root_length = root_length(scan.roots, &record.file.path);
    let pipeline = Arc::clone(&scan.pipeline);
    crew.start(async move { Change::Update(row, describe(&pipeline, record, opened).await, None) })?;
    Ok(changed)
}

/// Makes an item's thumbnail. If its file cannot be read or has changed again, the item waits for the next scan.
pub fn illustrate(scan: &Scan<'_>, crew: &Crew<'_>, row: Row, record: Record) -> Result<()> {
    let Some(file) = open_unchanged(&record.file) else {
        scan.progress.advance();
        return Ok(());
    };
    let pipeline = Arc::clone(&scan.pipeline);
    crew.start(async move { draw(&pipeline, row, record, file).await })
}

/// Makes one thumbnail outside any scan. `None` if the file is not as the library knows it. Opening the file blocks.
pub async fn illustrate_now(pipeline: &Pipeline, row: Row, record: Record) -> Option<Change> {
    let file = open_unchanged(&record.file)?;
    Some(draw(pipeline, row, record, file).await)
}

/// Reads one new file outside any scan. Opening it blocks.
pub async fn describe_new(pipeline: &Pipeline, roots: &[PathBuf], path: &Path) -> Result<Record> {
    let file = Sampled::open(path).map_err(Error::on("read", path))?;
    let record = describe(pipeline, new_record(roots, path, file.stamp), Ok(file)).await;
    // The plugins may have changed meanwhile, without this item there to be marked.
    Ok(Record { pending: Pending::Everything, ..record })
}

async fn draw(
    pipeline: &Pipeline,
    row: Row,
    Record { file, pending, contributions, revision }: Record,
    opened: File,
) -> Change {
    let media_type = Description::detection(&contributions).media_type;
    let done = pipeline.illustrate(&subject(&file.path, opened), &media_type, contributions).await;
    let pending = if done.unfinished || pending == Pending::Everything { pending } else { Pending::Nothing };
    Change::Update(row, Record { file, pending, contributions: done.contributions, revision }, done.picture)
}

fn open_unchanged(known: &FileFacts) -> Option<File> {
    fingerprint::open(&known.path).ok().filter(|(_, now)| now.looks_like(&known.stamp)).map(|(file, _)| file)
}

fn new_record(roots: &[PathBuf], path: &Path, stamp: Stamp) -> Record {
    let file =
        FileFacts { path: path.to_owned(), root_length: root_length(roots, path), stamp, fingerprint: None };
    Record { file, pending: Pending::Everything, contributions: Vec::new(), revision: 0 }
}

/// How many bytes of `path` are its root's, with the slash after it.
pub fn root_length(roots: &[PathBuf], path: &Path) -> u32 {
    root_of(roots, path).and_then(|root| root.join("").as_os_str().len().try_into().ok()).unwrap_or(0)
}

async fn describe(pipeline: &Pipeline, mut record: Record, opened: io::Result<Sampled>) -> Record {
    let Sampled { file, stamp, fingerprint } = match opened {
        Ok(sampled) => sampled,
        Err(error) => {
            // What was read earlier stays.
            record.contributions.retain(|contribution| contribution.stage != Stage::Open);
            record.contributions.insert(0, unreadable(&error));
            return record;
        }
    };
    let Processed { contributions, unfinished, wants_thumbnail, .. } =
        pipeline.describe(&subject(&record.file.path, file), record.contributions).await;
    let pending = match (unfinished, wants_thumbnail) {
        (true, _) => Pending::Everything,
        (false, true) => Pending::Thumbnail,
        (false, false) => Pending::Nothing,
    };
    Record {
        file: FileFacts { stamp, fingerprint: Some(fingerprint), ..record.file },
        pending,
        contributions,
        revision: record.revision,
    }
}

fn subject(path: &Path, file: File) -> Subject {
    Subject { path: path.to_string_lossy().into(), file: Arc::new(file) }
}

fn unreadable(error: &io::Error) -> Contribution {
    let message = format!("cannot read the file: {error}");
    let problems = vec![Problem { plugin: BUILTIN.into(), kind: ProblemKind::Io, message }];
    Contribution {
        stage: Stage::Open,
        plugin: BUILTIN.into(),
        digest: String::new(),
        input: 0,
        finding: None,
        problems,
    }
}
