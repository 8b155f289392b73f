//! Confirms duplicates. Only files that share a fingerprint are read whole, each once, and again only when it changes.

use std::collections::HashMap;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use mediacell_store::library::Stamp;
use mediacell_store::{Hashed, Library};
use tokio_util::sync::CancellationToken;

use crate::error::{Code, Result};
use crate::files;
use crate::progress::{Phase, Progress};
use crate::scan::SampledFile;

/// Brings the stored hashes up to date, and returns how many files could not be read. This blocks.
pub fn find(library: &Library, progress: &Progress, stop: &CancellationToken) -> Result<u64> {
    progress.begin(Phase::Hashing, Some(library.count_duplicate_candidates()?));
    let mut after = Vec::new();
    let mut unread = 0;
    while let Some((fingerprint, suspects)) = library.next_duplicate_candidates(&after)? {
        after = fingerprint.into();
        let files: Vec<_> = suspects.iter().map(|suspect| identify(&suspect.path).ok()).collect();
        let are_all_links = files.iter().all(|file| file.is_some() && *file == files[0]);
        let mut known: HashMap<_, _> = suspects
            .iter()
            .filter_map(|it| it.hashed.clone())
            .map(|it| ((it.file.clone(), it.changed_ns), it))
            .collect();
        for (suspect, file) in suspects.iter().zip(files) {
            let hashed = file.filter(|_| !are_all_links).and_then(|file| {
                let hashed =
                    known.get(&file).cloned().or_else(|| hash(&suspect.path, &file, stop).ok().flatten())?;
                Some(known.entry(file).or_insert(hashed).clone())
            });
            if stop.is_cancelled() {
                return Err(Code::Cancelled.because("the search for duplicates was stopped"));
            }
            unread += u64::from(hashed.is_none() && !are_all_links);
            if hashed != suspect.hashed {
                library.save_hash(suspect, hashed.as_ref())?;
            }
            progress.advance();
        }
    }
    Ok(unread)
}

/// Returns the file's device and inode, which its hard links share, and its change time.
fn identify(path: &Path) -> io::Result<(String, i64)> {
    let file = files::open_file(path)?;
    let Stamp { inode, changed_ns, .. } = Stamp::of(&file)?;
    Ok((format!("{}:{inode}", file.metadata()?.dev()), changed_ns))
}

/// Hashes a whole file. Returns `None` if the file has changed since it was identified.
fn hash(path: &Path, identity: &(String, i64), stop: &CancellationToken) -> io::Result<Option<Hashed>> {
    let SampledFile { file, fingerprint, .. } = SampledFile::open(path)?;
    // A write through a mapping changes the file's times only if its page was clean.
    let _ = file.sync_data();
    let hash = files::hash(&file, stop, |_, _| Ok(()))?.into();
    let (file, changed_ns) = identity.clone();
    Ok((identify(path)? == *identity).then_some(Hashed { hash, fingerprint, changed_ns, file }))
}
