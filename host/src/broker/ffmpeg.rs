//! Runs ffmpeg for a built-in worker, which waits meanwhile and so lends it its slot and its deadline.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use mediacell_builtin::ffmpeg::{Frame, Request, SERVICE, Unavailable};
use mediacell_supervisor::limits::WRITE_BYTES;
use mediacell_supervisor::{
    Denial, Event, GroupId, GroupLimits, InputFile, LogLevel, Observer, Program, ProgramExit, RunningProgram,
    Supervisor, WorkerSpec, program_files,
};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::text::shorten;

/// A request is a few numbers.
const REQUEST_BYTES: usize = 1024;
/// Containers that hold their own data. A playlist would have ffmpeg try to open what it names.
const CONTAINERS: &str = "mov,matroska,avi,asf,mpeg,mpegts,ogg,flv";
/// ffmpeg cannot seek in a pipe, and before version 6 it takes no descriptor.
const INPUT: &str = "/proc/self/fd/0";
/// A thread's frames of 4K video take some tens of megabytes.
const THREADS: &str = "2";
/// Past this, ffmpeg's standard error is closed. It decodes on, as a damaged video may cause a message for every frame.
const STDERR_BYTES: usize = 64 * 1024;
const MESSAGE_CHARACTERS: usize = 500;
/// What a PNG file may hold beside its pixels.
const PNG_OVERHEAD_BYTES: usize = 256 * 1024;

/// One frame of H.264, 32 pixels square, in MP4. `tests/fixtures/make_video.py` writes it.
const SAMPLE: &[u8] = include_bytes!("../../bundled/sample.mp4");
const SAMPLE_FRAME: Frame = Frame { seconds: 0.0, max_width: 16, max_height: 16 };
/// How every PNG file of 16 by 16 pixels begins.
const SAMPLE_PICTURE: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR\0\0\0\x10\0\0\0\x10";
const SAMPLE_MEMORY_MB: u64 = 512;
const SAMPLE_TIMEOUT: Duration = Duration::from_secs(20);

/// ffmpeg, for one tenant and built-in plugin.
pub struct Ffmpeg {
    /// The program's name as configured. It is looked up for each run, so that a new installation needs no restart.
    name: PathBuf,
    supervisor: Supervisor,
    group: GroupId,
    group_limits: GroupLimits,
    memory_mb: u64,
    cpu_time: Duration,
    observer: Arc<dyn Observer>,
}

/// Why ffmpeg gave no output.
#[derive(Debug, thiserror::Error)]
pub enum FfmpegError {
    #[error("video.ffmpeg is empty")]
    TurnedOff,
    #[error("{} {}", .0.display(), Unavailable::NotInstalled.phrase())]
    NotInstalled(PathBuf),
    #[error("{}: {}", Unavailable::NotRunning.phrase(), .0)]
    NotRunning(#[from] io::Error),
    #[error("it wrote more than {0} bytes")]
    TooMuchOutput(usize),
    #[error("{0}")]
    Failed(String),
    #[error("it took more than {} s", SAMPLE_TIMEOUT.as_secs())]
    TimedOut,
    #[error("it wrote no picture")]
    NoPicture,
}

impl Ffmpeg {
    /// Returns the resolved path of the program that `video.ffmpeg` names.
    pub fn find(name: &Path) -> Result<PathBuf, FfmpegError> {
        if name.as_os_str().is_empty() {
            return Err(FfmpegError::TurnedOff);
        }
        let search_path = std::env::var_os("PATH").unwrap_or_default();
        let places = std::env::split_paths(&search_path)
            .filter(|folder| folder.is_absolute())
            .chain(["/usr/bin".into()]);
        let is_program = |path: &PathBuf| {
            path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
        };
        let found = places.filter_map(|folder| folder.join(name).canonicalize().ok()).find(is_program);
        found.ok_or_else(|| FfmpegError::NotInstalled(name.into()))
    }

    /// Returns a number that changes when the program or the installed libraries do.
    pub fn installation(name: &Path) -> i64 {
        let stamp = |path: &PathBuf| {
            path.metadata().ok().map(|found| (found.ino(), found.size(), found.ctime(), found.ctime_nsec()))
        };
        let files = Self::find(name).map(|program| program_files(&program)).unwrap_or_default();
        let stamps: Vec<_> = files.iter().map(stamp).collect();
        mediacell_store::short_hash(format!("{stamps:?}").as_bytes())
    }

    /// Has ffmpeg decode a sample in its jail, as it would for a thumbnail. The sample is written into `scratch`, since
    /// Landlock treats a file in memory differently.
    pub async fn check(name: &Path, supervisor: &Supervisor, scratch: &Path) -> Result<(), FfmpegError> {
        let mut sample = tempfile::NamedTempFile::new_in(scratch)?;
        sample.write_all(SAMPLE)?;
        let ffmpeg = Self {
            name: name.into(),
            supervisor: supervisor.clone(),
            group: GroupId::compiler(),
            group_limits: GroupLimits::default(),
            memory_mb: SAMPLE_MEMORY_MB,
            cpu_time: SAMPLE_TIMEOUT,
            observer: Arc::new(|_: Event<'_>| {}),
        };
        let read_only = File::open(sample.path())?;
        let run = tokio::time::timeout(SAMPLE_TIMEOUT, ffmpeg.run(Request::Frame(SAMPLE_FRAME), &read_only));
        let picture = run.await.map_err(|_| FfmpegError::TimedOut)??;
        if picture.starts_with(SAMPLE_PICTURE) { Ok(()) } else { Err(FfmpegError::NoPicture) }
    }

    /// Gives ffmpeg the limits of the worker that it runs for.
    pub fn for_worker(name: PathBuf, supervisor: Supervisor, worker: &WorkerSpec) -> Self {
        Self {
            name,
            supervisor,
            group: worker.group.clone(),
            group_limits: worker.group_limits,
            memory_mb: worker.memory_mb,
            // ffmpeg decodes with two threads.
            cpu_time: worker.longest_call * 2,
            observer: Arc::clone(&worker.observer),
        }
    }

    /// Answers a worker's request about its call's input file.
    pub(super) async fn serve(&self, request: &[u8], input: Option<&InputFile>) -> Result<Vec<u8>, Denial> {
        let input = input.filter(|_| request.len() <= REQUEST_BYTES);
        let input = input.ok_or_else(|| Denial::NotPermitted("the worker asked for ffmpeg".into()))?;
        let output = self.run(super::parse(SERVICE, request)?, &input.file).await;
        output.map_err(|error| Denial::Failed(format!("ffmpeg failed: {error}")))
    }

    /// Returns what ffmpeg writes to standard output. Dropping the future kills it.
    async fn run(&self, request: Request, file: &File) -> Result<Vec<u8>, FfmpegError> {
        let program = Program {
            path: Self::find(&self.name)?,
            arguments: arguments(request),
            group: self.group.clone(),
            group_limits: self.group_limits,
            memory_mb: self.memory_mb,
            cpu_time: self.cpu_time,
        };
        let RunningProgram { stdout, stderr, process } =
            self.supervisor.spawn_program(program, file.try_clone()?).await?;

        let limit = output_limit(request);
        let output = async {
            let output = read_up_to(stdout, limit + 1).await?;
            if output.len() > limit { Err(FfmpegError::TooMuchOutput(limit)) } else { Ok(output) }
        };
        let (output, messages) = tokio::try_join!(output, read_up_to(stderr, STDERR_BYTES))?;
        let messages = String::from_utf8_lossy(&messages).replace(&format!("{INPUT}: "), "");
        if !messages.is_empty() {
            let text = &shorten(messages.clone(), MESSAGE_CHARACTERS);
            self.observer.observe(Event::Log { level: LogLevel::Debug, function: "stderr", text });
        }
        match process.wait().await? {
            ProgramExit::Success => Ok(output),
            ProgramExit::GroupOutOfMemory => {
                Err(FfmpegError::Failed("it passed its tenant's memory quota".into()))
            }
            ProgramExit::Failed(status) => Err(FfmpegError::Failed(reason(status, &messages))),
            ProgramExit::Unavailable(status) => Err(io::Error::other(reason(status, &messages)).into()),
        }
    }
}

/// Reads up to `limit` bytes and then closes the pipe, so that the writer cannot block on it.
async fn read_up_to(pipe: impl AsyncRead + Unpin, limit: usize) -> Result<Vec<u8>, FfmpegError> {
    let mut bytes = Vec::new();
    pipe.take(limit as u64).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

fn output_limit(request: Request) -> usize {
    let Request::Frame(Frame { max_width, max_height, .. }) = request else { return WRITE_BYTES };
    // A pixel has three bytes. The fourth leaves room for the headers of rows and chunks.
    let pixel_bytes = (max_width as usize).saturating_mul(max_height as usize).saturating_mul(4);
    pixel_bytes.saturating_add(PNG_OVERHEAD_BYTES).min(WRITE_BYTES)
}

/// Returns ffmpeg's last message if it exited by itself, and otherwise how it was killed.
fn reason(status: std::process::ExitStatus, messages: &str) -> String {
    let last_line = messages.lines().last().filter(|_| status.code().is_some());
    shorten(last_line.map_or_else(|| format!("it ended with {status}"), str::to_owned), MESSAGE_CHARACTERS)
}

/// Returns ffmpeg's arguments for a request. Only numbers come from the worker.
fn arguments(request: Request) -> Vec<String> {
    let (start, output) = match request {
        Request::Frame(Frame { seconds, max_width, max_height }) => {
            // The pixels are made square first. A small video is not enlarged.
            let (width, height) = (format!("min({max_width}\\,iw)"), format!("min({max_height}\\,ih)"));
            let fit = format!("scale=iw*sar:ih,scale={width}:{height}:force_original_aspect_ratio=decrease");
            (
                seconds,
                format!("-vf {fit} -frames:v 1 -pix_fmt rgb24 -c:v png -compression_level 0 -f image2pipe -"),
            )
        }
        Request::SceneThreshold(threshold) => (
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
