//! Handles a folder that passes from one tenant to another. The first must no longer see what it had read there.
//!
//! Tenants that are open give such items up when the root is added, and the others when they next open.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use mediacell_store::{self as store, Library, Root, TenantName};

use super::tenant::TenantScope;
use super::{Core, retry};
use crate::error::Result;

/// Withholds the items of `tenant` that lie in the roots of others.
pub(super) fn withhold_foreign_items(
    tenant: &TenantName,
    library: &Library,
    roots: &[Root],
) -> store::Result<()> {
    let foreign = roots.iter().filter(|root| root.tenant != *tenant).map(|root| root.path.as_path());
    let items = library.withhold(foreign)?;
    if items > 0 {
        tracing::info!(%tenant, items, "items are withheld, since their folder is another tenant's");
    }
    Ok(())
}

impl Core {
    /// Has the open tenants give up their items in roots that were just added to another tenant.
    pub(super) fn hand_over_roots(&self) -> Result<()> {
        self.reload_roots()?;
        // A tenant that is opening just now is not in the list, and notices the changed count instead.
        self.handovers.fetch_add(1, SeqCst);
        for tenant in self.open_tenants() {
            tenant.give_up_foreign_items();
        }
        Ok(())
    }
}

impl TenantScope {
    /// Withholds this tenant's items that lie in others' roots. A library that cannot be written holds up no other, and
    /// is tried again.
    pub(super) fn give_up_foreign_items(&self) {
        if self.is_damaged() {
            return;
        }
        let core = Arc::clone(&self.core);
        let name = self.name.clone();
        let library = Arc::clone(&self.library);
        let withhold =
            move || -> Result<()> { Ok(withhold_foreign_items(&name, &library, &core.known_roots())?) };
        if let Err(error) = withhold() {
            tracing::error!(tenant = %self.name, "cannot withhold the items in another tenant's root: {error}");
            self.core
                .runtime
                .spawn(self.closing.clone().run_until_cancelled_owned(retry::until_done(withhold)));
        }
    }
}
