//! A party's share of the cores.
//!
//! CPU time is booked ahead on a clock that runs at the party's share, and a turn starts once the bookings before it
//! have run out. A turn books what recent ones took and settles the difference, so that waiting turns start one by
//! one and not in a burst. Turns differ in length, so near the end of the share each also takes one of the party's
//! lanes: otherwise a few long ones would fill every core at once. A tenant that has the host to itself is not
//! slowed at all.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_store::TenantName;
use parking_lot::Mutex;
use rustix::time::{ClockId, clock_gettime};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// A party gets one of this many parts of the cores.
const PARTS: u32 = 4;
/// How far ahead a party may book without waiting, so that a page with its thumbnails is not slowed.
const BURST: Duration = Duration::from_millis(250);
/// A party counts as being at work for this long after its last turn.
const ACTIVE: Duration = Duration::from_secs(2);
/// The turn in a lane may be blocked, so the next starts without one after this long.
const LANE_TIMEOUT: Duration = Duration::from_millis(100);
/// What a turn costs beside its own thread: the listener's work, and the switches between threads.
const OVERHEAD: Duration = Duration::from_micros(100);
/// What a listener spends on a large body, most of it in the kernel's copies and page faults.
const PER_RECEIVED_BYTE: Duration = Duration::from_nanos(3);

/// When a party is held to its share.
pub enum Throttle {
    Never,
    Always,
    /// The party is throttled while an admin or another tenant than this one is at work.
    BesideOthers(TenantName),
}

/// The two parties that were at work last, the latest first. `None` stands for the admins.
#[derive(Default)]
pub struct Activity(Mutex<Vec<(Option<TenantName>, Instant)>>);

pub struct CpuShare {
    throttle: Throttle,
    activity: Arc<Activity>,
    cores: u32,
    clock: Mutex<Clock>,
    lanes: Arc<Semaphore>,
}

struct Clock {
    booked_until: Instant,
    /// A moving average of what a turn takes.
    typical: Duration,
}

/// The CPU time that has been booked for a turn.
#[derive(Clone, Copy, Default)]
pub struct Booking(Duration);

impl CpuShare {
    pub fn new(throttle: Throttle, activity: Arc<Activity>) -> Arc<Self> {
        let cores = u32::try_from(crate::cores()).unwrap_or(u32::MAX);
        let clock = Mutex::new(Clock { booked_until: Instant::now(), typical: OVERHEAD });
        let lanes = Arc::new(Semaphore::new(cores.div_ceil(PARTS) as usize));
        Arc::new(Self { throttle, activity, cores, clock, lanes })
    }

    /// Notes that the party is at work, and returns whether it is held to its share now.
    pub fn note_activity(&self) -> bool {
        match &self.throttle {
            Throttle::Always => true,
            Throttle::BesideOthers(tenant) => self.activity.note(Some(tenant), Instant::now()),
            Throttle::Never => {
                self.activity.note(None, Instant::now());
                false
            }
        }
    }

    /// Books a turn, and waits until it may start. The turn must hold the lane, if it is given one.
    pub async fn book(&self) -> (Booking, Option<OwnedSemaphorePermit>) {
        let typical = self.clock.lock().typical;
        let backlog = self.spend(typical);
        // A party that keeps its share full hovers around the end of its burst, so the lanes begin earlier.
        if backlog < BURST / 2 {
            return (Booking(typical), None);
        }
        if backlog > BURST {
            tokio::time::sleep(backlog.saturating_sub(BURST)).await;
        }
        (Booking(typical), self.lane().await)
    }

    async fn lane(&self) -> Option<OwnedSemaphorePermit> {
        tokio::time::timeout(LANE_TIMEOUT, Arc::clone(&self.lanes).acquire_owned()).await.ok()?.ok()
    }

    /// Books what a listener has spent on receiving `bytes`, and returns how long to wait before it reads on.
    pub fn book_received(&self, bytes: usize) -> Duration {
        self.spend(PER_RECEIVED_BYTE.saturating_mul(bytes.try_into().unwrap_or(u32::MAX)))
            .saturating_sub(BURST)
    }

    /// Books what a running turn has `used` beyond its booking, and returns how long it should pause.
    pub fn extend(&self, booking: &mut Booking, used: Duration) -> Duration {
        let more = used.saturating_sub(booking.0);
        booking.0 += more;
        if more.is_zero() { Duration::ZERO } else { self.spend(more).saturating_sub(BURST) }
    }

    /// Ends a turn that has `used` so much.
    pub fn settle(&self, Booking(booked): Booking, used: Duration) {
        let used = used + OVERHEAD;
        let mut clock = self.clock.lock();
        // A long query books as it goes, and must not make every later turn wait as if it were one.
        clock.typical = (clock.typical * 3 + used.min(BURST / PARTS)) / 4;
        let until = clock.booked_until + self.stretch(used);
        clock.booked_until = until.checked_sub(self.stretch(booked)).unwrap_or(until);
    }

    /// Returns how far ahead the party had booked, if it is held to its share.
    fn spend(&self, cpu_time: Duration) -> Duration {
        let is_throttled = self.note_activity();
        let now = Instant::now();
        let mut clock = self.clock.lock();
        let start = if is_throttled { clock.booked_until.max(now) } else { now };
        clock.booked_until = start + self.stretch(cpu_time);
        start - now
    }

    /// Returns the wall time in which the party's share yields this much CPU time.
    fn stretch(&self, cpu_time: Duration) -> Duration {
        cpu_time * PARTS / self.cores
    }
}

impl Activity {
    /// Returns whether another party is at work too.
    fn note(&self, party: Option<&TenantName>, now: Instant) -> bool {
        let mut latest = self.0.lock();
        match latest.first_mut() {
            Some((last, time)) if last.as_ref() == party => *time = now,
            _ => {
                latest.truncate(1);
                latest.insert(0, (party.cloned(), now));
            }
        }
        latest.get(1).is_some_and(|(_, time)| now < *time + ACTIVE)
    }
}

/// Returns the CPU time that this thread has used since it started.
pub fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tenant_is_throttled_only_while_another_party_is_at_work() {
        let activity = Activity::default();
        let [one, other] = ["one", "other"].map(|name| name.parse::<TenantName>().unwrap());
        let start = Instant::now();
        let note = |party, seconds| activity.note(party, start + Duration::from_secs(seconds));
        assert!(!note(Some(&one), 0) && !note(Some(&one), 1));
        assert!(note(Some(&other), 2) && note(Some(&one), 3));
        assert!(!note(Some(&one), 5));
        assert!(note(None, 6) && note(Some(&one), 7));
    }

    #[test]
    fn work_past_the_share_waits_and_what_was_not_used_is_given_back() {
        let share = CpuShare::new(Throttle::Always, Arc::default());
        let hour = Duration::from_hours(1);
        let mut booking = Booking::default();
        assert_eq!(share.extend(&mut booking, hour * share.cores), Duration::ZERO);
        assert!(share.spend(Duration::ZERO) > hour * (PARTS - 1));
        share.settle(booking, Duration::ZERO);
        assert!(share.spend(Duration::ZERO) < BURST);
    }

    #[test]
    fn received_bytes_use_the_share_up() {
        let share = CpuShare::new(Throttle::Always, Arc::default());
        let waits: Vec<_> = (0..share.cores * 100).map(|_| share.book_received(1 << 30)).collect();
        assert!(waits[0].is_zero() && waits[waits.len() - 1] > Duration::from_mins(1));
    }

    #[test]
    fn a_turn_within_the_share_needs_no_lane_and_none_waits_for_one_without_end() {
        let share = CpuShare::new(Throttle::Always, Arc::default());
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            assert!(share.book().await.1.is_none());
            let mut held = Vec::new();
            for _ in 0..share.cores.div_ceil(PARTS) {
                held.push(share.lane().await.unwrap());
            }
            assert!(share.lane().await.is_none());
            held.pop();
            assert!(share.lane().await.is_some());
        });
    }
}
