//! Mediacell plugin: tags for camera, date and place.
//!
//! The plugin never opens the file. It works from the metadata that earlier extractors found.

#![forbid(unsafe_code)]

#[cfg(test)]
mod tests;

use mediacell_naming::Date;
use mediacell_sdk::serde_json::Value;
use mediacell_sdk::{ExtractRequest, Metadata, MetadataExtractor, Plugin, Result, export_plugin, setting};

struct ExifTagger;

impl Plugin for ExifTagger {
    fn initialize() -> Result<()> {
        format_date(Date::default()).map(drop)
    }

    fn supported_types() -> Vec<String> {
        // GIF and BMP have no EXIF, so a call for them would be wasted.
        ["jpeg", "png", "tiff", "webp", "heif", "heic"].map(String::from).into()
    }
}

impl MetadataExtractor for ExifTagger {
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata> {
        let Metadata { taken_at, year, extra, .. } = request.metadata;
        let mut tags = Vec::new();

        let model = extra.get("camera_model").and_then(Value::as_str).unwrap_or_default().trim();
        if !model.is_empty() && setting("include_camera_model")? {
            tags.push(format!("camera:{model}"));
        }

        let taken = taken_at.as_deref().and_then(Date::parse);
        if let Some(taken) = taken {
            let date = format_date(taken)?;
            if !date.is_empty() {
                tags.push(format!("date:{date}"));
            }
        }
        tags.extend(taken.map(|taken| taken.year.into()).or(year).map(|year: i32| format!("year:{year}")));

        let has = |key| extra.get(key).is_some_and(Value::is_number);
        if has("gps_latitude") && has("gps_longitude") && setting("include_location")? {
            tags.push("location:geotagged".into());
        }
        Ok(Metadata { tags, ..Metadata::default() })
    }
}

fn format_date(date: Date) -> Result<String> {
    date.format(&setting::<String>("date_format")?).map_err(|fault| fault.in_setting("date_format"))
}

export_plugin!(ExifTagger: metadata_extractor);
