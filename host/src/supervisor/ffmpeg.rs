//! Runs ffmpeg for a built-in worker, which waits meanwhile and so lends it its slot and its deadline.

use std::fs::File;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;

use mediacell_proto::launch::{Launch, Role};
use mediacell_proto::limits::WRITE_BYTES;
use mediacell_proto::worker::ffmpeg::{Frame, Work};
use tokio::io::AsyncReadExt;

use super::{Blueprint, Journal, Owner, Supervisor, process};
use crate::config::Config;
use crate::tenant::Quotas;

/// Containers that hold their own data. A playlist would have ffmpeg try to open what it names.
const CONTAINERS: &str = "mov,matroska,avi,asf,mpeg,mpegts,ogg,flv";
/// ffmpeg cannot seek in a pipe, and before version 6 it takes no descriptor.
const INPUT: &str = "/proc/self/fd/0";
/// A thread's frames of 4K video take some tens of megabytes.
const THREADS: &str = "2";

/// ffmpeg, for one tenant and built-in plugin.
pub struct Ffmpeg {
    program: PathBuf,
    supervisor: Arc<Supervisor>,
    owner: Owner,
    quotas: Quotas,
    memory_mb: u64,
    cpu_secs: u64,
    journal: Arc<Journal>,
}

impl Ffmpeg {
    /// The configured program, by its resolved path.
    pub fn find(config: &Config) -> Result<PathBuf, String> {
        let name = &config.video.ffmpeg;
        if name.as_os_str().is_empty() {
            return Err("video.ffmpeg is empty".into());
        }
        let search_path = std::env::var_os("PATH").unwrap_or_default();
        let places = std::env::split_paths(&search_path)
            .filter(|folder| folder.is_absolute())
            .chain(["/usr/bin".into()]);
        let is_program = |path: &PathBuf| {
            path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
        };
        let found = places.filter_map(|folder| folder.join(name).canonicalize().ok()).find(is_program);
        found.ok_or_else(|| format!("{} is not installed", name.display()))
    }

    /// Starts it in its jail, and gives its first line. This blocks.
    pub fn version(program: PathBuf) -> Result<String, String> {
        let ended = process::command(&launch(program, vec!["-version".into()], 512, 10))
            .and_then(|mut it| it.output());
        let ended = ended.map_err(|error| error.to_string())?;
        let line = |bytes| String::from_utf8_lossy(bytes).lines().next().map(str::to_owned);
        if ended.status.success() {
            Ok(line(&ended.stdout).unwrap_or_default())
        } else {
            Err(line(&ended.stderr).unwrap_or_else(|| ended.status.to_string()))
        }
    }

    /// With the limits of the worker that it runs for.
    pub fn new(program: PathBuf, supervisor: Arc<Supervisor>, worker: &Blueprint) -> Self {
        let Blueprint { owner, quotas, memory_mb, longest_call, journal, .. } = worker;
        let (owner, journal, cpu_secs) = (owner.clone(), Arc::clone(journal), longest_call.as_secs() * 2);
        Self { program, supervisor, owner, quotas: *quotas, memory_mb: *memory_mb, cpu_secs, journal }
    }

    /// What it writes to standard output. Dropping the future kills it.
    pub async fn run(&self, work: Work, file: &File) -> io::Result<Vec<u8>> {
        let launch = launch(self.program.clone(), arguments(work), self.memory_mb, self.cpu_secs);
        let mut command = tokio::process::Command::from(process::command(&launch)?);
        command.stdin(file.try_clone()?).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = self.supervisor.spawner.spawn(command).await?;
        let _cgroup =
            self.supervisor.place(child.id().ok_or(io::ErrorKind::NotFound)?, &self.owner, &self.quotas)?;
        let (stdout, stderr) =
            child.stdout.take().zip(child.stderr.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let (complaints, mut output) =
            (tokio::spawn(process::drain(stderr, Arc::clone(&self.journal))), Vec::new());
        if stdout.take(WRITE_BYTES as u64 + 1).read_to_end(&mut output).await? > WRITE_BYTES {
            return Err(io::Error::other(format!("it wrote more than {WRITE_BYTES} bytes")));
        }
        let status = child.wait().await?;
        if status.success() {
            return Ok(output);
        }
        let complaints = complaints.await.unwrap_or_default().replace(&format!("{INPUT}: "), "");
        let last_words = complaints.lines().last().filter(|_| status.code().is_some());
        Err(io::Error::other(last_words.map_or_else(|| format!("it ended with {status}"), str::to_owned)))
    }
}

fn launch(program: PathBuf, arguments: Vec<String>, memory_mb: u64, lifetime_cpu_secs: u64) -> Launch {
    let role = Role::Ffmpeg { program, arguments, host: std::process::id() };
    Launch { role, memory_mb, lifetime_cpu_secs, require_sandbox: true }
}

/// Only numbers come from the worker.
fn arguments(work: Work) -> Vec<String> {
    let (start, output) = match work {
        Work::Frame(Frame { seconds, max_width, max_height }) => {
            // Square pixels first. A small video is not enlarged.
            let (width, height) = (format!("min({max_width}\\,iw)"), format!("min({max_height}\\,ih)"));
            let fit = format!("scale=iw*sar:ih,scale={width}:{height}:force_original_aspect_ratio=decrease");
            (
                seconds,
                format!("-vf {fit} -frames:v 1 -pix_fmt rgb24 -c:v png -compression_level 0 -f image2pipe -"),
            )
        }
        Work::SceneThreshold(threshold) => (
            0.0,
            format!("-vf scale=160:90,select=gt(scene\\,{threshold:.4}),metadata=print:file=- -f null -"),
        ),
    };
    let seek = if start > 0.0 { format!("-ss {start:.3}") } else { String::new() };
    let input = format!(
        "-protocol_whitelist file -format_whitelist {CONTAINERS} -threads {THREADS} {seek} -i {INPUT}"
    );
    let all = format!("-nostdin -loglevel error -filter_threads 1 {input} -map 0:V:0 -threads 1 {output}");
    all.split_whitespace().map(Into::into).collect()
}
