//! A folder that passes from one tenant to another. The first must no longer see what it had read there.
//!
//! Tenants that are open give such items up when the root is added, and the others when they next open.

use std::sync::Arc;

use super::{Core, retry};
use crate::error::Result;
use crate::store::{Library, Root};
use crate::tenant::TenantName;

/// Withholds the items of `tenant` that lie in the roots of others.
pub(super) fn withhold_foreign_items(tenant: &TenantName, library: &Library, roots: &[Root]) -> Result<()> {
    let foreign = roots.iter().filter(|root| root.tenant != *tenant).map(|root| root.path.as_path());
    let items = library.withhold(foreign)?;
    if items > 0 {
        tracing::info!(%tenant, items, "items are withheld, since their folder is another tenant's");
    }
    Ok(())
}

impl Core {
    /// For after roots have been added. A library that cannot be written holds up no other, and is tried again.
    pub(super) fn hand_over_roots(&self) -> Result<()> {
        let roots = self.server.roots()?;
        let open: Vec<_> = self.tenants.lock().values().cloned().collect();
        for tenant in open {
            let Err(error) = withhold_foreign_items(&tenant.name, &tenant.library, &roots) else { continue };
            tracing::error!(tenant = %tenant.name, "cannot withhold the items in another tenant's root: {error}");
            let closing = tenant.closing.clone();
            let tenant = Arc::downgrade(&tenant);
            let again = retry::until_done(move || match tenant.upgrade() {
                Some(tenant) => {
                    withhold_foreign_items(&tenant.name, &tenant.library, &tenant.core.server.roots()?)
                }
                None => Ok(()),
            });
            self.runtime.spawn(closing.run_until_cancelled_owned(again));
        }
        Ok(())
    }
}
