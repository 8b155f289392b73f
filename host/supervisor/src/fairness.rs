//! Decides who gets the next worker slot, and who must give one up.

use std::time::Duration;

use crate::{GroupId, GroupLimits};

/// A busy worker keeps its slot at least this long, so that work gets done even when all slots are wanted.
pub const MIN_TURN: Duration = Duration::from_millis(250);

/// Says whose a worker is, and what it takes of its group's limits.
#[derive(Clone)]
pub struct Claim {
    pub group: GroupId,
    pub plugin: String,
    pub memory_mb: u64,
    pub group_limits: GroupLimits,
}

/// A worker that holds a slot.
pub struct Holder<'a> {
    pub claim: &'a Claim,
    pub is_idle: bool,
    /// Whether it has been evicted already, and is finishing its calls.
    pub is_leaving: bool,
    pub held_for: Duration,
}

impl Claim {
    /// Returns whether the group's limits leave room for this worker. A group's only worker always fits.
    pub fn fits(&self, holders: &[Holder<'_>]) -> bool {
        let workers = self.slots_of_group(holders);
        let memory_mb = self.in_same_group(holders).map(|holder| holder.claim.memory_mb);
        workers == 0
            || self.group_limits.admit(workers + 1, memory_mb.fold(self.memory_mb, u64::saturating_add))
    }

    fn slots_of_group(&self, holders: &[Holder<'_>]) -> usize {
        self.in_same_group(holders).count()
    }

    fn slots_of_plugin(&self, holders: &[Holder<'_>]) -> usize {
        holders.iter().filter(|holder| holder.claim.is_same_plugin(self)).count()
    }

    fn in_same_group<'a>(&self, holders: &'a [Holder<'a>]) -> impl Iterator<Item = &'a Holder<'a>> {
        holders.iter().filter(|holder| holder.claim.group == self.group)
    }

    fn is_same_plugin(&self, other: &Self) -> bool {
        self.group == other.group && self.plugin == other.plugin
    }
}

/// Returns the index of the waiter that gets a free slot. Of those that fit their group's limits, it is the one whose
/// group holds the fewest slots, and among equals the first.
pub fn next_served<'a>(waiters: impl Iterator<Item = &'a Claim>, holders: &[Holder<'_>]) -> Option<usize> {
    let fitting = waiters.enumerate().filter(|(_, waiter)| waiter.fits(holders));
    fitting.min_by_key(|(_, waiter)| waiter.slots_of_group(holders)).map(|(index, _)| index)
}

/// Returns the index of the holder that must make room for `waiter`, if any must.
///
/// An idle worker goes first. Otherwise a busy one goes, of the group and then the plugin that hold the most slots, but
/// never of a group that holds fewer than the waiter's. A waiter that its group's limits hold back takes only from that
/// group.
pub fn next_evicted(waiter: &Claim, holders: &[Holder<'_>]) -> Option<usize> {
    let waiter_fits = waiter.fits(holders);
    let slots_of_waiter = waiter.slots_of_group(holders);
    let may_go = |Holder { claim, is_idle, is_leaving, held_for }: &Holder<'_>| {
        let would_make_room = !is_leaving && (waiter_fits || claim.group == waiter.group);
        let has_had_its_turn = || {
            *held_for >= MIN_TURN
                && !claim.is_same_plugin(waiter)
                && claim.slots_of_group(holders) >= slots_of_waiter
        };
        would_make_room && (*is_idle || has_had_its_turn())
    };
    let rank = |Holder { claim, is_idle, held_for, .. }: &Holder<'_>| {
        (*is_idle, claim.slots_of_group(holders), claim.slots_of_plugin(holders), *held_for)
    };
    let candidates = holders.iter().enumerate().filter(|(_, holder)| may_go(holder));
    candidates.max_by_key(|(_, holder)| rank(holder)).map(|(index, _)| index)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn claim(group: &str, plugin: &str) -> Claim {
        let group = GroupId::new(group);
        Claim { group, plugin: plugin.into(), memory_mb: 100, group_limits: GroupLimits::default() }
    }

    fn busy(claims: &[Claim]) -> Vec<Holder<'_>> {
        claims
            .iter()
            .map(|claim| Holder { claim, is_idle: false, is_leaving: false, held_for: MIN_TURN })
            .collect()
    }

    #[test]
    fn the_group_that_holds_least_is_served_first() {
        let claims = [claim("rich", "a")];
        let waiters = [claim("rich", "b"), claim("poor", "a"), claim("late", "a")];
        assert_eq!(next_served(waiters.iter(), &busy(&claims)), Some(1));
    }

    #[test]
    fn idle_workers_go_first_and_then_the_greediest_plugin_of_the_richest_group() {
        let claims = [claim("rich", "a"), claim("rich", "a"), claim("rich", "b"), claim("poor", "a")];
        let mut holders = busy(&claims);
        assert_eq!(next_evicted(&claim("new", "a"), &holders), Some(1));
        holders[3].is_idle = true;
        assert_eq!(next_evicted(&claim("new", "a"), &holders), Some(3));
    }

    #[test]
    fn a_group_at_a_limit_waits_and_takes_only_from_itself() {
        let claims = [claim("capped", "a"), claim("other", "a")];
        let mut holders = busy(&claims);
        holders[1].is_idle = true;
        for group_limits in [
            GroupLimits { max_workers: Some(1), ..GroupLimits::default() },
            GroupLimits { max_memory_mb: Some(199), ..GroupLimits::default() },
        ] {
            let waiter = Claim { group_limits, ..claim("capped", "b") };
            assert_eq!(next_served([&waiter].into_iter(), &holders), None);
            assert_eq!(next_evicted(&waiter, &holders), Some(0));
        }
    }

    #[test]
    fn nobody_takes_from_a_poorer_group_or_cuts_a_turn_short() {
        let claims = [claim("rich", "a"), claim("rich", "b"), claim("poor", "a")];
        let mut holders = busy(&claims);
        holders[0].held_for = Duration::ZERO;
        holders[1].is_leaving = true;
        assert_eq!(next_evicted(&claim("rich", "c"), &holders), None);
    }
}
