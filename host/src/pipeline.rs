//! Takes one file through the plugins: detect, extract, thumbnail.
//!
//! The result of each call is a contribution, which is stored with the item. A run is given the item's earlier
//! contributions, and repeats only the calls whose plugin or input has changed.

pub(crate) mod replies;
mod run;

use std::sync::Arc;

use mediacell_contract::{CanHandleReply, CanHandleRequest, Detection, MediaType, ThumbnailRequest};
use mediacell_store::library::{Contribution, Finding, Metadata, Picture, Stage};
use mediacell_supervisor::InputFile;
use serde::Serialize;
use serde_json::json;

pub use self::replies::{DESCRIPTION_CHARACTERS, EXTRA_BYTES, LABEL_CHARACTERS, metadata as tidy_metadata};
pub use self::run::contribution;
use self::run::{FileRequest, Run};
use crate::config::Thumbnails;
use crate::plugins::{BUILTIN, Kind, Loaded, Plugin};

/// A tenant's plugins, in the order in which they run.
pub struct Pipeline {
    builtin: Arc<Plugin>,
    entries: Vec<PluginEntry>,
    thumbnails: Thumbnails,
    is_on_demand: bool,
}

/// One plugin in the pipeline. A plugin that failed to load keeps its place and its earlier contributions, so that a
/// typing error in its files erases no metadata.
struct PluginEntry {
    name: String,
    /// `None` if the plugin failed to load.
    running: Option<Arc<Plugin>>,
}

/// The JSON of [`mediacell_contract::ExtractRequest`].
#[derive(Serialize)]
struct ExtractRequest<'a> {
    path: &'a str,
    media_type: &'a str,
    metadata: Metadata,
}

/// The result of one run over a file.
#[derive(Debug, Default)]
pub struct Processed {
    /// All of the item's contributions, new and kept.
    pub contributions: Vec<Contribution>,
    /// A newly made thumbnail.
    pub picture: Option<Picture>,
    /// Whether a call met a transient error, and must be repeated in the next scan.
    pub needs_retry: bool,
    /// Whether the thumbnail pass must look at this item. It may reuse the stored thumbnail.
    pub wants_thumbnail: bool,
}

impl Pipeline {
    /// Builds the pipeline of the loaded plugins.
    ///
    /// # Panics
    /// If the plugins were never loaded.
    pub fn new(plugins: &Loaded, thumbnails: Thumbnails) -> Self {
        let entries = plugins
            .order(Kind::contributes)
            .into_iter()
            .map(|name| PluginEntry { running: plugins.running(&name).cloned(), name });
        let builtin =
            Arc::clone(plugins.running(BUILTIN).expect("loading fails if the built-in readers cannot run"));
        Self { builtin, entries: entries.collect(), thumbnails, is_on_demand: false }
    }

    /// Marks the pipeline as serving a file that a caller has sent or asked for. No circuit breaker counts its calls.
    #[must_use]
    pub fn on_demand(self) -> Self {
        Self { is_on_demand: true, ..self }
    }

    /// Returns a text that changes whenever the plugins or settings might give any file another result.
    pub fn pipeline_digest(&self) -> String {
        let Thumbnails { max_width, max_height, format } = self.thumbnails;
        let plugins: Vec<_> = self
            .entries
            .iter()
            .map(|it| it.running.as_ref().map_or(&*it.name, |plugin| plugin.digest()))
            .collect();
        format!("{} {}x{} {}", plugins.join(" "), max_width.0, max_height.0, format.name())
    }

    /// Returns the names of the pipeline's plugins, including those that failed to load.
    pub fn plugin_names(&self) -> Vec<&str> {
        self.entries.iter().map(|entry| entry.name.as_str()).collect()
    }

    /// Returns the names of the plugins inside the binary. Only their results are known not to depend on a file's
    /// folder.
    pub fn plugins_that_ignore_folders(&self) -> Vec<&str> {
        let running = self.entries.iter().filter_map(|entry| entry.running.as_ref());
        running
            .filter(|plugin| plugin.package.origin.folder().is_none())
            .map(|plugin| plugin.name())
            .collect()
    }

    /// Finds the file's type and reads its metadata.
    pub async fn describe(&self, file: &InputFile, earlier: Vec<Contribution>) -> Processed {
        let mut run = Run::new(earlier, self.is_on_demand);
        let Detection { media_type, .. } = self.detect(file, &mut run).await;
        self.extract(file, &media_type, &mut run).await;
        run.keep_stages(|stage| stage == Stage::Lookup);
        let wants_thumbnail = self.entries.iter().any(|entry| match &entry.running {
            Some(plugin) => plugin.exports.thumbnails.includes(&media_type),
            None => run.has_earlier(Stage::Thumbnail, &entry.name),
        });
        if wants_thumbnail {
            run.keep_stages(|stage| stage == Stage::Thumbnail);
        }
        Processed { wants_thumbnail, ..run.finish() }
    }

    /// Makes the thumbnail of a file whose type is known. It asks the plugins in priority order until one succeeds.
    pub async fn make_thumbnail(
        &self,
        file: &InputFile,
        media_type: &str,
        earlier: Vec<Contribution>,
    ) -> Processed {
        let Thumbnails { max_width, max_height, format } = self.thumbnails;
        let request = ThumbnailRequest {
            source_path: file.path.clone(),
            output_path: format!("/mediacell-output/thumbnail.{}", format.name()),
            media_type: media_type.into(),
            max_width: max_width.0,
            max_height: max_height.0,
            format,
        };
        let json = json!(request);
        // The path is left out, so that a moved file keeps its thumbnail.
        let relevant_part = json!([media_type, max_width.0, max_height.0, format]).to_string();

        let mut run = Run::new(earlier, self.is_on_demand);
        run.keep_stages(|stage| stage != Stage::Thumbnail);
        let mut picture = None;
        for PluginEntry { name, running } in &self.entries {
            if running.is_none() && run.reuse(Stage::Thumbnail, name).is_some() {
                break;
            }
            let Some(plugin) =
                running.as_ref().filter(|plugin| plugin.exports.thumbnails.includes(media_type))
            else {
                continue;
            };
            let call = FileRequest::new("generate_thumbnail", &json, file).writing_to(&request.output_path);
            let check = |reply: &str, bytes: bytes::Bytes| {
                picture = replies::thumbnail(reply, &bytes, &request)?;
                Ok(picture.as_ref().map(|picture| Finding::Thumbnail(picture.format)))
            };
            if run.call_or_reuse(Stage::Thumbnail, plugin, Some(&relevant_part), call, check).await.is_some()
            {
                break;
            }
        }
        Processed { picture, ..run.finish() }
    }

    /// Makes a thumbnail of a picture that a metadata provider has fetched. Returns `None` on any failure.
    pub async fn make_artwork_thumbnail(&self, artwork: &[u8]) -> Option<Picture> {
        let file = InputFile {
            path: "artwork".into(),
            file: Arc::new(mediacell_supervisor::sealed_file(artwork).ok()?),
        };
        let Detection { media_type, .. } =
            self.detect(&file, &mut Run::new(Vec::new(), self.is_on_demand)).await;
        self.make_thumbnail(&file, &media_type, Vec::new()).await.picture
    }

    /// Returns the file's type, from the first plugin that has a matching definition and whose `can_handle` agrees.
    /// Built-in detection is the fallback. It runs first, because plugins are told the MIME type that it finds.
    async fn detect(&self, file: &InputFile, run: &mut Run) -> Detection {
        let request = |function, mime_type: &str| {
            FileRequest::new(
                function,
                &CanHandleRequest { path: file.path.clone(), mime_type: mime_type.to_owned() },
                file,
            )
        };
        let check = |reply: &str, _| replies::detection(reply).map(|found| Some(Finding::Type(found)));
        let file_name = file.path.rsplit('/').next();
        let sniffed = match run
            .call_or_reuse(Stage::Detect, &self.builtin, file_name, request("detect", ""), check)
            .await
        {
            Some(Finding::Type(detection)) => detection.clone(),
            _ => Detection::default(),
        };
        let path = file.path.to_lowercase();
        for PluginEntry { name, running } in &self.entries {
            if running.is_none()
                && let Some(Finding::Type(claimed)) = run.reuse(Stage::Detect, name)
            {
                return claimed.clone();
            }
            let Some(plugin) = running.as_ref().filter(|plugin| plugin.name() != BUILTIN) else { continue };
            let Some(claim) = claim(&plugin.exports.media_types, &path, &sniffed.mime_type) else { continue };
            let check = |reply: &str, _| {
                let CanHandleReply { can_handle } = replies::parse(reply)?;
                Ok(can_handle.then_some(Finding::Type(claim)))
            };
            let request = request("can_handle", &sniffed.mime_type);
            if let Some(Finding::Type(claimed)) =
                run.call_or_reuse(Stage::Detect, plugin, None, request, check).await
            {
                return claimed.clone();
            }
        }
        sniffed
    }

    /// Calls every extractor for the media type, in priority order. Each is given the metadata that the earlier ones
    /// found.
    async fn extract(&self, file: &InputFile, media_type: &str, run: &mut Run) {
        for PluginEntry { name, running } in &self.entries {
            if running.is_none() {
                run.reuse(Stage::Extract, name);
            }
            let Some(plugin) = running.as_ref().filter(|plugin| plugin.exports.extracts.includes(media_type))
            else {
                continue;
            };
            let write_request = || {
                let mut metadata = Metadata::default();
                run.extracted().for_each(|found| metadata.merge(found));
                FileRequest::new(
                    "extract_metadata",
                    &ExtractRequest { path: &file.path, media_type, metadata },
                    file,
                )
            };
            let call = plugin.compute(run.extracted().map(Metadata::size).sum(), write_request).await;
            let check = |reply: &str, _| {
                Ok(Some(Finding::Metadata(Box::new(replies::metadata(replies::parse(reply)?)?))))
            };
            // The built-in readers depend only on the type, so a moved file is not parsed again.
            let relevant_part = (name == BUILTIN).then_some(media_type);
            run.call_or_reuse(Stage::Extract, plugin, relevant_part, call, check).await;
        }
    }
}

/// Returns the type that a plugin's `definitions` give a file. The longest matching extension wins, and the MIME type
/// counts only if no extension matches.
pub fn claim(definitions: &[MediaType], lowercase_path: &str, mime_type: &str) -> Option<Detection> {
    let ends_in =
        |extension: &&String| lowercase_path.strip_suffix(*extension).is_some_and(|it| it.ends_with('.'));
    let longest_ending =
        |definition: &MediaType| definition.extensions.iter().filter(ends_in).map(String::len).max();
    let has_mime_type = |definition: &MediaType| definition.mime_types.iter().any(|known| known == mime_type);
    // Every unknown file has the fallback MIME type, so that type must match no definition.
    let unknown = Detection::default();
    let by_name = definitions
        .iter()
        .rev()
        .filter(|it| longest_ending(it).is_some())
        .max_by_key(|it| longest_ending(it));
    let definition = by_name
        .or_else(|| definitions.iter().find(|it| mime_type != unknown.mime_type && has_mime_type(it)))?;
    let preferred = definition.mime_types.first().filter(|_| !has_mime_type(definition));
    Some(Detection {
        media_type: definition.id.clone(),
        mime_type: preferred.map_or(mime_type, String::as_str).to_owned(),
        category: definition.category.clone().unwrap_or(unknown.category),
    })
}
