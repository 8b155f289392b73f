//! A scan's work on one file: open it, send it through the pipeline, and return a change for the library.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mediacell_store::library::{Basis, Contribution, Description, Problem, ProblemKind, Stage, Stamp};
use mediacell_store::{Change, FileFacts, Pending, Record, Row};
use mediacell_supervisor::InputFile;

use super::fingerprint::{self, SampledFile};
use super::roots::root_length;
use crate::error::{Error, Result};
use crate::pipeline::{Pipeline, Processed};
use crate::plugins::BUILTIN;

/// The work on one file. Making an update or a thumbnail task opens the file, which blocks.
/// Running the task only waits for plugins.
pub enum FileTask {
    /// Makes an item for a new file, even if the file cannot be read.
    Add { id: String, record: Record, opened: io::Result<SampledFile> },
    /// Reads an item's file again, since the file, its name or the plugins have changed.
    Update { row: Row, record: Record, opened: io::Result<SampledFile>, has_file_changed: bool },
    /// Makes an item's thumbnail.
    Thumbnail { row: Row, record: Record, file: File },
}

impl FileTask {
    pub fn add(
        roots: &[PathBuf],
        path: &Path,
        stamp: Stamp,
        opened: io::Result<SampledFile>,
    ) -> Result<Self> {
        Ok(Self::Add { id: mediacell_store::random_id()?, record: new_record(roots, path, stamp), opened })
    }

    /// Returns `None` if the file is gone or its disk is offline. The item then stays pending, and a later walk decides
    /// whether it is missing.
    pub fn update(roots: &[PathBuf], row: Row, mut record: Record) -> Option<Self> {
        let opened = SampledFile::open(&record.file.path);
        if opened.as_ref().is_err_and(crate::files::is_gone) {
            return None;
        }
        let known = &record.file;
        let is_same = |now: &SampledFile| {
            Some(now.fingerprint) == known.fingerprint && now.stamp.looks_like(&known.stamp)
        };
        let has_file_changed = opened.as_ref().is_ok_and(|now| !is_same(now));
        if has_file_changed {
            record.contributions.clear();
        }
        record.file.root_length = root_length(roots, &record.file.path);
        Some(Self::Update { row, record, opened, has_file_changed })
    }

    /// Returns `None` if the file cannot be read or has changed again. The item then waits for the next scan.
    pub fn thumbnail(row: Row, record: Record) -> Option<Self> {
        let (file, stamp) = fingerprint::open(&record.file.path).ok()?;
        stamp.looks_like(&record.file.stamp).then_some(Self::Thumbnail { row, record, file })
    }

    pub async fn run(self, pipeline: &Pipeline) -> Change {
        match self {
            Self::Add { id, record, opened } => Change::Add(id, describe(pipeline, record, opened).await),
            Self::Update { row, record, opened, .. } => {
                Change::Update(row, describe(pipeline, record, opened).await, None)
            }
            Self::Thumbnail { row, record, file } => make_thumbnail(pipeline, row, record, file).await,
        }
    }
}

/// Reads one new file outside any scan, such as an upload. It blocks while it opens the file.
pub async fn describe_new(pipeline: &Pipeline, roots: &[PathBuf], path: &Path) -> Result<Record> {
    let file = SampledFile::open(path).map_err(Error::on("read", path))?;
    let record = describe(pipeline, new_record(roots, path, file.stamp), Ok(file)).await;
    // A change of plugins marks all stored items as pending, and would miss this item, which is not stored yet.
    Ok(Record { pending: Pending::Everything, ..record })
}

fn new_record(roots: &[PathBuf], path: &Path, stamp: Stamp) -> Record {
    let file =
        FileFacts { path: path.to_owned(), root_length: root_length(roots, path), stamp, fingerprint: None };
    Record { file, pending: Pending::Everything, contributions: Vec::new(), revision: 0 }
}

/// Runs detection and extraction, and returns the record with the new contributions and the work still pending.
async fn describe(pipeline: &Pipeline, mut record: Record, opened: io::Result<SampledFile>) -> Record {
    let SampledFile { file, stamp, fingerprint } = match opened {
        Ok(sampled) => sampled,
        Err(error) => {
            // The item keeps what was read earlier, and gains a problem.
            record.contributions.retain(|contribution| contribution.stage != Stage::Open);
            record.contributions.insert(0, unreadable(&error));
            return record;
        }
    };
    let Processed { contributions, needs_retry, wants_thumbnail, .. } =
        pipeline.describe(&input_file(&record.file.path, file), record.contributions).await;
    let pending = match (needs_retry, wants_thumbnail) {
        (true, _) => Pending::Everything,
        (false, true) => Pending::Thumbnail,
        (false, false) => Pending::Nothing,
    };
    let file = FileFacts { stamp, fingerprint: Some(fingerprint), ..record.file };
    Record { file, pending, contributions, revision: record.revision }
}

async fn make_thumbnail(pipeline: &Pipeline, row: Row, mut record: Record, file: File) -> Change {
    let media_type = Description::detection(&record.contributions).media_type;
    let input = input_file(&record.file.path, file);
    let processed = pipeline.make_thumbnail(&input, &media_type, record.contributions).await;
    record.contributions = processed.contributions;
    if record.pending == Pending::Thumbnail && !processed.needs_retry {
        record.pending = Pending::Nothing;
    }
    Change::Update(row, record, processed.picture)
}

fn input_file(path: &Path, file: File) -> InputFile {
    InputFile { path: path.to_string_lossy().into(), file: Arc::new(file) }
}

fn unreadable(error: &io::Error) -> Contribution {
    let message = format!("cannot read the file: {error}");
    Contribution {
        stage: Stage::Open,
        plugin: BUILTIN.into(),
        basis: Basis::Retry { failed_at: None },
        finding: None,
        problems: vec![Problem { plugin: BUILTIN.into(), kind: ProblemKind::Io, message }],
    }
}
