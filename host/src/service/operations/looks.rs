//! The caller's choice of colours. An admin's holds in every tenant.

use mediacell_proto::v1::GetThemeRequest;
pub use mediacell_store::Look;
use mediacell_store::TenantName;

use super::{Context, themes};
use crate::error::Result;
use crate::plugins::Kind;

pub fn get(context: &Context) -> Result<Look> {
    Ok(context.core.server.look(&home(context), &context.user().id)?)
}

/// Stores the caller's choice. Fails if it is a theme that does not load now.
pub async fn set(context: Context, look: Look) -> Result<()> {
    if let Look::Theme(id) = &look {
        themes::get(context.clone(), GetThemeRequest { id: id.clone() }).await?;
    }
    context
        .run(move |context| Ok(context.core.server.set_look(&home(context), &context.user().id, &look)?))
        .await
}

/// Returns a number that changes with the plugin that offers a theme, and with its settings, or `None` if no plugin
/// offers it.
pub fn edition(context: &Context, theme: &str) -> Result<Option<i64>> {
    let plugins = context.tenant.plugins()?;
    let provider =
        plugins.of_kind(Kind::ThemeProvider).find(|it| it.exports.themes.iter().any(|it| it.id == theme));
    Ok(provider.map(|plugin| {
        mediacell_store::short_hash(format!("{} {}", context.tenant.name, plugin.digest()).as_bytes())
    }))
}

fn home(context: &Context) -> TenantName {
    context.token.as_ref().map(|token| token.tenant.clone()).unwrap_or_default()
}
