//! Makes a failing trial smaller, for as long as it fails in the same way.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Bench, Trial, TrialFault, mutation};
use crate::error::Result;

/// A hang takes the whole timeout to show, so it is hardly shrunk at all.
const PATIENCE: Duration = Duration::from_secs(2);

struct Shrinker<'a> {
    bench: &'a mut Bench,
    best: (Trial, TrialFault),
    end: Instant,
}

pub fn shrink(bench: &mut Bench, trial: Trial, fault: TrialFault) -> Result<(Trial, TrialFault)> {
    let mut shrinker = Shrinker { bench, best: (trial, fault), end: Instant::now() + PATIENCE };
    shrinker.shrink_file()?;
    shrinker.shrink_request()?;
    Ok(shrinker.best)
}

impl Shrinker<'_> {
    /// Cuts out ever shorter pieces, from the end, since that moves nothing else.
    fn shrink_file(&mut self) -> Result<()> {
        let mut piece = self.best.0.content.as_ref().map_or(0, bytes::Bytes::len);
        while piece > 0 && Instant::now() < self.end {
            let mut end = usize::MAX;
            while let Some(file) = self
                .best
                .0
                .content
                .clone()
                .filter(|it| end > 0 && !it.is_empty() && Instant::now() < self.end)
            {
                let until = end.min(file.len());
                end = until.saturating_sub(piece);
                self.attempt(Trial {
                    content: Some([&file[..end], &file[until..]].concat().into()),
                    ..self.best.0.clone()
                })?;
            }
            piece /= 2;
        }
        Ok(())
    }

    fn shrink_request(&mut self) -> Result<()> {
        let mut pointers = Vec::new();
        mutation::collect(&self.best.0.request, "", &mut pointers);
        for pointer in pointers.iter().filter(|pointer| !pointer.ends_with("path")) {
            loop {
                let mut smaller = self.best.0.clone();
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

    fn attempt(&mut self, trial: Trial) -> Result<bool> {
        if Instant::now() >= self.end {
            return Ok(false);
        }
        let known = &self.best.1;
        let same = self
            .bench
            .run(&trial)?
            .fault
            .filter(|it| (it.kind, &it.backtrace) == (known.kind, &known.backtrace));
        Ok(same.map(|fault| self.best = (trial, fault)).is_some())
    }
}
