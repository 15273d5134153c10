//! Says which faults a scenario allows a search to inject, and draws one.

use std::ops::Range;
use std::time::Duration;

use kripke_lang::WorldId;

use crate::Scenario;
use crate::fault::{
    Action, FaultKind, Link, Network, PacketAction, Rng, USUAL_DELAY, WorldAction, draw,
};

/// The chance of a kind of fault that only `[search] faults` names.
const NOMINAL_CHANCE: f64 = 0.02;

const MILLISECOND: Duration = Duration::from_millis(1);

pub(super) struct Allowed {
    /// Those that some link allows.
    pub kinds: Vec<FaultKind>,
    /// The least time that any outage may last.
    pub shortest: Duration,
    /// The most, unless it is for good.
    pub longest: Duration,
    network: Network,
    /// Those that `[search] faults` names, which every link allows.
    listed: Vec<FaultKind>,
    /// What `[search] for` says of them, if anything.
    listed_lengths: Option<Lengths>,
    worlds: u32,
    families: Vec<Range<u32>>,
}

/// Which part of its range the length of a fault is drawn from.
#[derive(Clone, Copy)]
pub(super) enum Length {
    Any,
    Longest,
    /// The first part of the range, once that is halved this many times.
    Halved(u32),
}

#[derive(Clone, Copy)]
struct Lengths {
    range: [Duration; 2],
    /// The chance that an outage is for good.
    forever: f64,
}

impl Lengths {
    fn spanning(lengths: &[Option<Duration>]) -> Self {
        let finite = lengths.iter().flatten().copied();
        let range = [finite.clone().min(), finite.clone().max()];
        let forever = 1.0 - finite.count() as f64 / lengths.len() as f64;
        Self { range: range.map(|it| it.unwrap_or(USUAL_DELAY)), forever }
    }
}

impl Allowed {
    pub(super) fn by(scenario: &Scenario) -> Self {
        let Scenario { network, search, program, .. } = scenario;
        let listed = search.kinds.clone().unwrap_or_default();
        let is_allowed = |kind: &FaultKind| network.may_draw(*kind) || listed.contains(kind);
        Self {
            kinds: FaultKind::ALL.iter().copied().filter(is_allowed).collect(),
            shortest: scenario.shortest_fault(),
            longest: scenario.longest_fault(),
            network: network.clone(),
            listed,
            listed_lengths: search.lengths.as_deref().map(Lengths::spanning),
            worlds: program.worlds().count(),
            families: program.worlds().families().map(|(_, members)| members).collect(),
        }
    }

    /// The stated chance of a kind of fault on a link. It is zero if the link does not allow it.
    pub(super) fn chance(&self, kind: FaultKind, link: Link) -> f64 {
        match self.network.of(link).chance(kind) {
            0.0 if self.listed.contains(&kind) => NOMINAL_CHANCE,
            stated => stated,
        }
    }

    /// A random link that allows a kind of fault, with `world` at one end if there is one. In a
    /// program of one world, that is at both ends.
    pub(super) fn link(
        &self,
        kind: FaultKind,
        world: Option<WorldId>,
        rng: &mut Rng,
    ) -> Option<Link> {
        const TRIES: usize = 32;
        if self.worlds == 1 && !kind.suits_a_single_world() {
            return None;
        }
        let worlds = u64::from(self.worlds);
        let mut links = std::iter::repeat_with(|| {
            let near = world.map_or_else(|| rng.below(worlds), |it| it.0.into());
            let far = (near + 1 + rng.below(worlds - 1)) % worlds;
            let link = if rng.chance(0.5) { [near, far] } else { [far, near] };
            link.map(|end| WorldId(end as u32))
        })
        .take(TRIES);
        links.find(|&link| self.chance(kind, link) > 0.0)
    }

    /// A fault of a kind that the link allows.
    pub(super) fn draw(
        &self,
        kind: FaultKind,
        link: Link,
        length: Length,
        rng: &mut Rng,
    ) -> Action {
        let stated = self.network.of(link);
        let is_listed =
            self.listed.contains(&kind) && (stated.chance(kind) == 0.0 || rng.chance(0.5));
        let listed = self.listed_lengths.filter(|_| is_listed);
        let [least, most] = listed.map_or(stated.lasts, |it| it.range);
        let range = match length {
            Length::Any => [least, most],
            Length::Longest => [most, most],
            Length::Halved(times) => [least, least + (most - least) / (1 << times)],
        };
        let length = rng.between(range, MILLISECOND);
        let mut conditions = *stated;
        conditions.lasts = [length; 2];
        let mut action = draw(rng, kind, &conditions, link, self.worlds);
        // A copy that comes late is a duplicate and a delay.
        let may_be_late = is_listed || self.chance(FaultKind::Delay, link) > 0.0;
        if let Action::Packet(PacketAction::Duplicate(lag)) = &mut action
            && may_be_late
            && rng.chance(0.5)
        {
            *lag = length;
        }
        if let Action::Worlds(WorldAction::Partition { sides, .. }, _) = &mut action {
            self.reshape(sides, link, rng);
        }
        if let (Action::Worlds(_, lasts), Some(listed)) = (&mut action, listed) {
            *lasts = lasts.filter(|_| !rng.chance(listed.forever));
        }
        action
    }

    /// Random sides rarely cut off just one world, which is what most bugs need.
    fn reshape(&self, sides: &mut [Vec<WorldId>; 2], link: Link, rng: &mut Rng) {
        let [near, far] = if rng.chance(0.5) { link } else { [link[1], link[0]] };
        let family = self.families.iter().find(|it| it.contains(&near.0) && it.len() > 1);
        let others = match (rng.below(8), family) {
            (0, _) => return,
            (1, _) => far.0..far.0 + 1,
            (2..=5, Some(family)) => family.clone(),
            _ => 0..self.worlds,
        };
        *sides = [vec![near], others.map(WorldId).filter(|&it| it != near).collect()];
        if rng.chance(0.5) {
            sides.reverse();
        }
    }
}
