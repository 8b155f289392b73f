//! Who gets the next worker slot, and who must give one up.

use std::time::Duration;

use super::{Blueprint, Owner};
use crate::tenant::Quotas;

/// A busy worker keeps its slot at least this long, so that a full house still gets work done.
pub const TURN: Duration = Duration::from_millis(250);

/// What one worker takes of its tenant's quotas.
pub struct Claim {
    owner: Owner,
    memory_mb: u64,
    quotas: Quotas,
}

pub struct Holder<'a> {
    pub claim: &'a Claim,
    pub idle: bool,
    pub leaving: bool,
    pub tenure: Duration,
}

impl From<&Blueprint> for Claim {
    fn from(Blueprint { owner, memory_mb, quotas, .. }: &Blueprint) -> Self {
        Self { owner: owner.clone(), memory_mb: *memory_mb, quotas: *quotas }
    }
}

impl Claim {
    /// Whether the tenant's quotas leave room for it. A tenant's only worker always fits.
    pub fn fits(&self, holders: &[Holder<'_>]) -> bool {
        let memory_mb = self.kin(holders).map(|holder| holder.claim.memory_mb).sum::<u64>() + self.memory_mb;
        self.share(holders) == 0 || self.quotas.admit(self.share(holders) + 1, memory_mb)
    }

    /// How many slots its tenant holds.
    fn share(&self, holders: &[Holder<'_>]) -> usize {
        self.kin(holders).count()
    }

    fn kin<'a>(&self, holders: &'a [Holder<'a>]) -> impl Iterator<Item = &'a Holder<'a>> {
        holders.iter().filter(|holder| holder.claim.owner.tenant == self.owner.tenant)
    }
}

/// Of the waiters that fit their quotas, the one whose tenant holds least; of those, the first to come.
pub fn next_served<'a>(waiters: impl Iterator<Item = &'a Claim>, holders: &[Holder<'_>]) -> Option<usize> {
    let fitting = waiters.enumerate().filter(|(_, waiter)| waiter.fits(holders));
    fitting.min_by_key(|(_, waiter)| waiter.share(holders)).map(|(index, _)| index)
}

/// An idle worker if there is one. Otherwise one of the tenant, and then the plugin, that holds most, but never of a
/// tenant that holds less than the waiter's. A waiter that its own quota holds back takes only from its own tenant.
pub fn next_evicted(waiter: &Claim, holders: &[Holder<'_>]) -> Option<usize> {
    let (fits, share) = (waiter.fits(holders), waiter.share(holders));
    let may_go = |Holder { claim, idle, leaving, tenure }: &Holder<'_>| {
        let has_had_its_turn =
            || *tenure >= TURN && claim.owner != waiter.owner && claim.share(holders) >= share;
        !leaving && (fits || claim.owner.tenant == waiter.owner.tenant) && (*idle || has_had_its_turn())
    };
    let best = holders.iter().enumerate().filter(|(_, holder)| may_go(holder)).max_by_key(|(_, holder)| {
        let held_by_plugin = holders.iter().filter(|other| other.claim.owner == holder.claim.owner).count();
        (holder.idle, holder.claim.share(holders), held_by_plugin, holder.tenure)
    });
    best.map(|(index, _)| index)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owner(tenant: &str, plugin: &str) -> Claim {
        let owner = Owner { tenant: tenant.parse().unwrap(), plugin: plugin.into() };
        Claim { owner, memory_mb: 100, quotas: Quotas::default() }
    }

    fn busy(owners: &[Claim]) -> Vec<Holder<'_>> {
        owners.iter().map(|claim| Holder { claim, idle: false, leaving: false, tenure: TURN }).collect()
    }

    #[test]
    fn the_tenant_that_holds_least_is_served_first() {
        let owners = [owner("rich", "a")];
        let waiters = [owner("rich", "b"), owner("poor", "a"), owner("late", "a")];
        assert_eq!(next_served(waiters.iter(), &busy(&owners)), Some(1));
    }

    #[test]
    fn idle_workers_go_first_and_then_the_greediest_plugin_of_the_richest_tenant() {
        let owners = [owner("rich", "a"), owner("rich", "a"), owner("rich", "b"), owner("poor", "a")];
        let mut holders = busy(&owners);
        assert_eq!(next_evicted(&owner("new", "a"), &holders), Some(1));
        holders[3].idle = true;
        assert_eq!(next_evicted(&owner("new", "a"), &holders), Some(3));
    }

    #[test]
    fn a_tenant_at_a_quota_waits_and_takes_only_from_itself() {
        let owners = [owner("capped", "a"), owner("other", "a")];
        let mut holders = busy(&owners);
        holders[1].idle = true;
        for quotas in [
            Quotas { max_workers: 1, ..Quotas::default() },
            Quotas { max_memory_mb: 199, ..Quotas::default() },
        ] {
            let waiter = Claim { quotas, ..owner("capped", "b") };
            assert_eq!(next_served([&waiter].into_iter(), &holders), None);
            assert_eq!(next_evicted(&waiter, &holders), Some(0));
        }
    }

    #[test]
    fn nobody_takes_from_a_poorer_tenant_or_cuts_a_turn_short() {
        let owners = [owner("rich", "a"), owner("rich", "b"), owner("poor", "a")];
        let mut holders = busy(&owners);
        holders[0].tenure = Duration::ZERO;
        holders[1].leaving = true;
        assert_eq!(next_evicted(&owner("rich", "c"), &holders), None);
    }
}
