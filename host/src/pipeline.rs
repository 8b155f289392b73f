//! Takes one file through the plugins: detect, extract, thumbnail.
//!
//! Each run is given the item's earlier contributions, and repeats only the calls whose plugin or input has changed.

mod pass;
pub(crate) mod replies;

use std::sync::Arc;

use mediacell_contract::{CanHandleReply, CanHandleRequest, Detection, MediaType, ThumbnailRequest};
use mediacell_store::library::{Contribution, Finding, Metadata, Picture, Stage};
use mediacell_supervisor::InputFile;
use serde::Serialize;
use serde_json::json;

pub use self::pass::contribution;
use self::pass::{Pass, Request};
pub use self::replies::{DESCRIPTION_CHARACTERS, EXTRA_BYTES, LABEL_CHARACTERS, metadata as tidy_metadata};
use crate::config::Thumbnails;
use crate::plugins::{BUILTIN, Kind, Loaded, Plugin};

/// A tenant's plugins, in the order in which they run.
pub struct Pipeline {
    builtin: Arc<Plugin>,
    members: Vec<Member>,
    thumbnails: Thumbnails,
    is_on_demand: bool,
}

/// A rejected plugin keeps its place and its earlier answers, so that a typing error costs a library nothing.
struct Member {
    name: String,
    running: Option<Arc<Plugin>>,
}

/// The JSON of [`mediacell_contract::ExtractRequest`].
#[derive(Serialize)]
struct ExtractRequest<'a> {
    path: &'a str,
    media_type: &'a str,
    metadata: Metadata,
}

/// What a run made of a file.
#[derive(Debug, Default)]
pub struct Processed {
    /// All of the item's contributions, new and kept.
    pub contributions: Vec<Contribution>,
    /// A newly made thumbnail.
    pub picture: Option<Picture>,
    /// Whether some call could not be made now, and should be in the next scan.
    pub needs_retry: bool,
    /// Whether a plugin is yet to be asked for a thumbnail.
    pub wants_thumbnail: bool,
}

impl Pipeline {
    /// The pipeline of the running plugins.
    ///
    /// # Panics
    /// If the plugins were never loaded.
    pub fn new(plugins: &Loaded, thumbnails: Thumbnails) -> Self {
        let members = plugins
            .order(Kind::contributes)
            .into_iter()
            .map(|name| Member { running: plugins.running(&name).cloned(), name });
        let builtin = Arc::clone(plugins.running(BUILTIN).expect("a load fails without them"));
        Self { builtin, members: members.collect(), thumbnails, is_on_demand: false }
    }

    /// The same for a file that a caller has sent or asked for. No circuit breaker counts its calls.
    #[must_use]
    pub fn on_demand(self) -> Self {
        Self { is_on_demand: true, ..self }
    }

    /// Changes whenever any file might come out differently.
    pub fn pipeline_digest(&self) -> String {
        let Thumbnails { max_width, max_height, format } = self.thumbnails;
        let plugins: Vec<_> = self
            .members
            .iter()
            .map(|it| it.running.as_ref().map_or(&*it.name, |plugin| plugin.digest()))
            .collect();
        format!("{} {}x{} {}", plugins.join(" "), max_width.0, max_height.0, format.name())
    }

    /// The names of the plugins that take part.
    pub fn plugin_names(&self) -> Vec<&str> {
        self.members.iter().map(|member| member.name.as_str()).collect()
    }

    /// The names of those that are known to read a file the same in any folder: the ones inside the binary.
    pub fn plugins_that_ignore_folders(&self) -> Vec<&str> {
        let running = self.members.iter().filter_map(|member| member.running.as_ref());
        running
            .filter(|plugin| plugin.package.origin.folder().is_none())
            .map(|plugin| plugin.name())
            .collect()
    }

    /// Finds the file's type and reads its metadata.
    pub async fn describe(&self, file: &InputFile, earlier: Vec<Contribution>) -> Processed {
        let mut pass = Pass::new(earlier, self.is_on_demand);
        let Detection { media_type, .. } = self.detect(file, &mut pass).await;
        self.extract(file, &media_type, &mut pass).await;
        pass.keep(|stage| stage == Stage::Lookup);
        let wants_thumbnail = self.members.iter().any(|member| match &member.running {
            Some(plugin) => plugin.exports.thumbnails.includes(&media_type),
            None => pass.remembers(Stage::Thumbnail, &member.name),
        });
        if wants_thumbnail {
            pass.keep(|stage| stage == Stage::Thumbnail);
        }
        Processed { wants_thumbnail, ..pass.finish() }
    }

    /// Makes a described file's thumbnail: in priority order, the first success.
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
        // Without the path, so that a moved file keeps its thumbnail.
        let input = json!([media_type, max_width.0, max_height.0, format]).to_string();

        let mut pass = Pass::new(earlier, self.is_on_demand);
        pass.keep(|stage| stage != Stage::Thumbnail);
        let mut picture = None;
        for Member { name, running } in &self.members {
            if running.is_none() && pass.recall(Stage::Thumbnail, name).is_some() {
                break;
            }
            let Some(plugin) =
                running.as_ref().filter(|plugin| plugin.exports.thumbnails.includes(media_type))
            else {
                continue;
            };
            let call = Request::new("generate_thumbnail", &json, file).writing_to(&request.output_path);
            let check = |reply: &str, bytes: bytes::Bytes| {
                picture = replies::thumbnail(reply, &bytes, &request)?;
                Ok(picture.as_ref().map(|picture| Finding::Thumbnail(picture.format)))
            };
            if pass.consult(Stage::Thumbnail, plugin, Some(&input), call, check).await.is_some() {
                break;
            }
        }
        Processed { picture, ..pass.finish() }
    }

    /// Makes a thumbnail of a picture that a provider fetched. Whatever is wrong with it, the item does without.
    pub async fn shrink(&self, artwork: &[u8]) -> Option<Picture> {
        let file = InputFile {
            path: "artwork".into(),
            file: Arc::new(mediacell_supervisor::sealed_file(artwork).ok()?),
        };
        let Detection { media_type, .. } =
            self.detect(&file, &mut Pass::new(Vec::new(), self.is_on_demand)).await;
        self.make_thumbnail(&file, &media_type, Vec::new()).await.picture
    }

    /// The first plugin with a matching definition whose `can_handle` agrees. Built-in detection is the fallback, and
    /// runs first because plugins are told the MIME type that it finds.
    async fn detect(&self, file: &InputFile, pass: &mut Pass) -> Detection {
        let request = |function, mime_type: &str| {
            Request::new(
                function,
                &CanHandleRequest { path: file.path.clone(), mime_type: mime_type.to_owned() },
                file,
            )
        };
        let check = |reply: &str, _| replies::detection(reply).map(|found| Some(Finding::Type(found)));
        let name = file.path.rsplit('/').next();
        let sniffed =
            match pass.consult(Stage::Detect, &self.builtin, name, request("detect", ""), check).await {
                Some(Finding::Type(detection)) => detection.clone(),
                _ => Detection::default(),
            };
        let path = file.path.to_lowercase();
        for Member { name, running } in &self.members {
            if running.is_none()
                && let Some(Finding::Type(claimed)) = pass.recall(Stage::Detect, name)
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
                pass.consult(Stage::Detect, plugin, None, request, check).await
            {
                return claimed.clone();
            }
        }
        sniffed
    }

    /// All that match, in priority order, each seeing the metadata so far.
    async fn extract(&self, file: &InputFile, media_type: &str, pass: &mut Pass) {
        for Member { name, running } in &self.members {
            if running.is_none() {
                pass.recall(Stage::Extract, name);
            }
            let Some(plugin) = running.as_ref().filter(|plugin| plugin.exports.extracts.includes(media_type))
            else {
                continue;
            };
            let write_request = || {
                let mut metadata = Metadata::default();
                pass.extracted().for_each(|found| metadata.merge(found));
                Request::new(
                    "extract_metadata",
                    &ExtractRequest { path: &file.path, media_type, metadata },
                    file,
                )
            };
            let call = plugin.compute(pass.extracted().map(Metadata::size).sum(), write_request).await;
            let check = |reply: &str, _| {
                Ok(Some(Finding::Metadata(Box::new(replies::metadata(replies::parse(reply)?)?))))
            };
            // The built-in readers go by the type alone, so a moved file is not parsed again.
            let input = (name == BUILTIN).then_some(media_type);
            pass.consult(Stage::Extract, plugin, input, call, check).await;
        }
    }
}

/// What a file would be under the definition that matches its ending best, or else its MIME type.
pub fn claim(definitions: &[MediaType], lowercase_path: &str, mime_type: &str) -> Option<Detection> {
    let ends_in =
        |extension: &&String| lowercase_path.strip_suffix(*extension).is_some_and(|it| it.ends_with('.'));
    let longest_ending =
        |definition: &MediaType| definition.extensions.iter().filter(ends_in).map(String::len).max();
    let has_mime_type = |definition: &MediaType| definition.mime_types.iter().any(|known| known == mime_type);
    // Every unknown file has the fallback MIME type, so that one matches nothing.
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
