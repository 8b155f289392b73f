//! Makes a failing trial smaller, for as long as it fails in the same way.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Bench, Trial, TrialFault, mutation};
use crate::error::Result;

/// How long one trial is shrunk for. A hang takes a call's whole timeout to show, so it is hardly shrunk at all.
const TIMEOUT: Duration = Duration::from_secs(2);

struct Shrinker<'a> {
    bench: &'a mut Bench,
    /// The smallest trial so far that fails in the same way, and its fault.
    best: Trial,
    fault: TrialFault,
    deadline: Instant,
}

pub fn shrink(bench: &mut Bench, trial: Trial, fault: TrialFault) -> Result<(Trial, TrialFault)> {
    let mut shrinker = Shrinker { bench, best: trial, fault, deadline: Instant::now() + TIMEOUT };
    shrinker.shrink_file()?;
    shrinker.shrink_request()?;
    Ok((shrinker.best, shrinker.fault))
}

impl Shrinker<'_> {
    /// Cuts ever shorter pieces out of the file. It starts at the end, where a cut shifts no other bytes.
    fn shrink_file(&mut self) -> Result<()> {
        let mut piece = self.best.content.as_ref().map_or(0, bytes::Bytes::len);
        while piece > 0 && Instant::now() < self.deadline {
            let mut end = usize::MAX;
            while let Some(file) = self
                .best
                .content
                .clone()
                .filter(|it| end > 0 && !it.is_empty() && Instant::now() < self.deadline)
            {
                let until = end.min(file.len());
                end = until.saturating_sub(piece);
                self.attempt(Trial {
                    content: Some([&file[..end], &file[until..]].concat().into()),
                    ..self.best.clone()
                })?;
            }
            piece /= 2;
        }
        Ok(())
    }

    fn shrink_request(&mut self) -> Result<()> {
        let mut pointers = Vec::new();
        mutation::collect_pointers(&self.best.request, "", &mut pointers);
        for pointer in pointers.iter().filter(|pointer| !pointer.ends_with("path")) {
            loop {
                let mut smaller = self.best.clone();
                match smaller.request.pointer_mut(pointer) {
                    Some(Value::String(text)) if text.len() > 40 => {
                        text.truncate(text.floor_char_boundary(text.len() / 2));
                    }
                    Some(Value::Array(list)) if list.len() > 1 => list.truncate(list.len() / 2),
                    _ => break,
                }
                if !self.attempt(smaller)? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Runs a smaller trial, and keeps it if it fails in the same way. Returns whether it was kept.
    fn attempt(&mut self, trial: Trial) -> Result<bool> {
        if Instant::now() >= self.deadline {
            return Ok(false);
        }
        let known = &self.fault;
        let same = self
            .bench
            .run(&trial)?
            .fault
            .filter(|it| (it.kind, &it.backtrace) == (known.kind, &known.backtrace));
        let Some(fault) = same else { return Ok(false) };
        self.best = trial;
        self.fault = fault;
        Ok(true)
    }
}
