//! Who gets the next worker slot, and who must give one up.

use std::time::Duration;

use super::Owner;

/// A busy worker keeps its slot at least this long, so that a full house still gets work done.
pub const TURN: Duration = Duration::from_millis(250);

pub struct Holder<'a> {
    pub owner: &'a Owner,
    pub idle: bool,
    pub leaving: bool,
    pub tenure: Duration,
}

/// The waiter whose tenant holds least; of those, the first to come.
pub fn next_served<'a>(waiters: impl Iterator<Item = &'a Owner>, holders: &[Holder<'_>]) -> Option<usize> {
    waiters.enumerate().min_by_key(|(_, waiter)| held_by_tenant(waiter, holders)).map(|(index, _)| index)
}

/// An idle worker if there is one. Otherwise one of the tenant, and then the plugin, that holds most, but never of a
/// tenant that holds less than the waiter's.
pub fn next_evicted(waiter: &Owner, holders: &[Holder<'_>]) -> Option<usize> {
    let waiters_share = held_by_tenant(waiter, holders);
    let has_had_its_turn = |holder: &Holder<'_>| {
        holder.tenure >= TURN
            && holder.owner != waiter
            && held_by_tenant(holder.owner, holders) >= waiters_share
    };
    let candidates =
        holders.iter().enumerate().filter(|(_, it)| !it.leaving && (it.idle || has_had_its_turn(it)));
    let best = candidates.max_by_key(|(_, holder)| {
        let held_by_plugin = holders.iter().filter(|other| other.owner == holder.owner).count();
        (holder.idle, held_by_tenant(holder.owner, holders), held_by_plugin, holder.tenure)
    });
    best.map(|(index, _)| index)
}

fn held_by_tenant(owner: &Owner, holders: &[Holder<'_>]) -> usize {
    holders.iter().filter(|holder| holder.owner.tenant == owner.tenant).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owner(tenant: &str, plugin: &str) -> Owner {
        Owner { tenant: tenant.parse().unwrap(), plugin: plugin.into() }
    }

    fn busy(owners: &[Owner]) -> Vec<Holder<'_>> {
        owners.iter().map(|owner| Holder { owner, idle: false, leaving: false, tenure: TURN }).collect()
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
    fn nobody_takes_from_a_poorer_tenant_or_cuts_a_turn_short() {
        let owners = [owner("rich", "a"), owner("rich", "b"), owner("poor", "a")];
        let mut holders = busy(&owners);
        holders[0].tenure = Duration::ZERO;
        holders[1].leaving = true;
        assert_eq!(next_evicted(&owner("rich", "c"), &holders), None);
    }
}
