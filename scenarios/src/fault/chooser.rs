//! The one source of chance in a run: latencies, ties, random faults, and the seed of `random`.
//!
//! Each is settled by the scenario's recorded choices, or else by a search's guide, or else by the
//! seed.

use std::collections::BTreeMap;
use std::time::Duration;

use super::draw::draw;
use super::rng::Rng;
use super::{Action, Choice, Conditions, Contender, Guide, Latencies, Link, Moment};

/// The state of a link that has a range of latency.
#[derive(Default)]
struct LinkState {
    packets: u64,
    rng: Option<Box<Rng>>,
}

pub(super) struct Chooser<'a> {
    seed: u64,
    worlds: u32,
    faults: Rng,
    latencies: Latencies,
    links: BTreeMap<Link, LinkState>,
    /// How many ties there have been.
    ties: u64,
    recorded_ties: BTreeMap<u64, usize>,
    recorded_latencies: BTreeMap<(Link, u64), Duration>,
    pub guide: Option<&'a mut dyn Guide>,
    /// Each choice that has taken effect, with its time.
    pub made: Vec<(Duration, Choice)>,
}

impl Chooser<'_> {
    pub(super) fn new(seed: u64, worlds: u32, recorded: &[Choice]) -> Self {
        let mut recorded_ties = BTreeMap::new();
        let mut recorded_latencies = BTreeMap::new();
        for &choice in recorded {
            match choice {
                Choice::Tie { number, position } => _ = recorded_ties.insert(number, position),
                Choice::Latency { link, packet, latency } => {
                    recorded_latencies.insert((link, packet), latency);
                }
                // The injector has these planned, since they come at a time.
                Choice::Seed { .. } => {}
            }
        }
        Self {
            seed,
            worlds,
            faults: Rng::for_faults(seed),
            latencies: Latencies::Drawn,
            links: BTreeMap::new(),
            ties: 0,
            recorded_ties,
            recorded_latencies,
            guide: None,
            made: Vec::new(),
        }
    }

    pub(super) fn seed(&self) -> u64 {
        self.seed
    }

    /// Starts every stream afresh.
    pub(super) fn reseed(&mut self, at: Duration, seed: u64, latencies: Latencies) {
        self.seed = seed;
        self.faults = Rng::for_faults(seed);
        self.latencies = latencies;
        self.links.values_mut().for_each(|link| link.rng = None);
        self.made.push((at, Choice::Seed { at, seed, latencies }));
    }

    /// Whether any tie may go otherwise than usual.
    pub(super) fn varies_ties(&self) -> bool {
        self.guide.is_some() || !self.recorded_ties.is_empty()
    }

    /// The position of the contender that goes first.
    pub(super) fn tie(&mut self, now: Duration, contenders: &[Contender]) -> usize {
        if contenders.len() < 2 {
            return 0;
        }
        self.ties += 1;
        let recorded = self.recorded_ties.get(&self.ties).copied();
        let chosen = recorded.or_else(|| Some(self.guide.as_mut()?.tie(now, contenders)));
        let position = chosen.filter(|&position| position < contenders.len()).unwrap_or(0);
        if position > 0 {
            self.made.push((now, Choice::Tie { number: self.ties, position }));
        }
        position
    }

    /// How long the next packet of a link takes, from the least to the most.
    #[inline]
    pub(super) fn latency(&mut self, now: Duration, link: Link, range: [Duration; 2]) -> Duration {
        if range[0] == range[1] {
            return range[0];
        }
        let state = self.links.entry(link).or_default();
        state.packets += 1;
        // This is drawn even if a choice overrides it, so that later packets do not depend on that.
        let usual = match self.latencies {
            Latencies::Steady => range[0],
            Latencies::Drawn => state
                .rng
                .get_or_insert_with(|| Box::new(Rng::for_latency(self.seed, link)))
                .between(range, Duration::from_micros(1)),
        };
        let packet = state.packets;
        let recorded = self.recorded_latencies.get(&(link, packet)).copied();
        match recorded.or_else(|| self.guide.as_mut()?.latency(now, link, range)) {
            Some(latency) if latency != usual => {
                self.made.push((now, Choice::Latency { link, packet, latency }));
                latency
            }
            _ => usual,
        }
    }

    /// The faults that strike a packet as it is transmitted, or worlds as it is delivered.
    #[inline(always)]
    pub(super) fn faults(&mut self, moment: Moment, conditions: &Conditions) -> Vec<Action> {
        if let Some(guide) = &mut self.guide {
            return guide.fault(moment).into_iter().collect();
        }
        let Moment { link, target, .. } = moment;
        let mut actions = Vec::new();
        // The kinds that lose a packet come first, because nothing else can then happen to it.
        for loses_packet in [true, false] {
            for kind in conditions.possible_kinds() {
                if (kind.target(), kind.loses_packet()) == (target, loses_packet)
                    && self.faults.chance(conditions.chance(kind))
                {
                    actions.push(draw(&mut self.faults, kind, conditions, link, self.worlds));
                    if loses_packet {
                        return actions;
                    }
                }
            }
        }
        actions
    }
}
