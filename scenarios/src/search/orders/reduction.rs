//! Picks a few moves that stand for all the moves of a state: partial-order reduction.
//!
//! Steps of different worlds lead to the same state in either order. So it is enough to try the
//! moves of one world now, and the others afterwards, if:
//!
//! 1. No other world can give it a new move first. The moves are then a *persistent set*.
//! 2. None of the moves is visible to a check.
//! 3. No fault can strike any more, since a fault depends on every world.
//! 4. None of the moves closes a cycle, which would put the others off for ever. The walk sees to that.
//!
//! Which worlds send to which, and which worlds the conditions read, are not known in advance. The
//! search assumes that it has seen them all, and starts again when it sees another. That is sound:
//! the reduction is right up to the first step that breaks the assumption, so it reaches that step.

use kripke_lang::WorldId;

use super::Gap;
use super::model::Model;
use super::moves::Move;
use super::state::State;
use super::steps::{Input, Sender};

impl Model<'_> {
    /// A number that grows whenever an assumption of the reduction is found to be wrong.
    pub(super) fn discoveries(&self) -> usize {
        self.steps.discoveries + self.checks.worlds_read
    }

    /// Puts the moves that are enough first, and says how many they are.
    pub(super) fn reduce(
        &mut self,
        state: &State,
        moves: &mut [Move],
        may_fault: bool,
    ) -> Result<usize, Gap> {
        // Nothing comes between the starts of worlds, not even a fault.
        let is_starting = moves.iter().all(|it| matches!(it, Move::Local(_, Input::Start)));
        // Time-outs, the moves of outages and the passing of time depend on more than one world.
        let is_shared = |it: &Move| {
            matches!(it, Move::Local(_, Input::TimeOut(_)) | Move::EndOutage(_) | Move::Resend(_))
        };
        let may_pass_time =
            moves.iter().any(is_shared) || state.network.iter().any(|it| it.is_copy);
        // A step at either end of a suspended link may let its mail through.
        let may_resume = state.stalls.iter().any(|it| it.has_timed_out && state.is_open(it.link));
        // The end of the top level would end the outages, and let more messages through.
        let may_heal =
            !state.outages.is_empty() && !self.scenario.program.declared().eventualities.is_empty();
        if moves.len() == 1
            || !is_starting && (may_fault || may_pass_time || may_resume || may_heal)
        {
            return Ok(moves.len());
        }
        let mut counts = vec![0; state.locals.len()];
        moves.iter().filter_map(|it| it.world(state)).for_each(|world| counts[world.index()] += 1);

        let mut best = (moves.len(), None);
        for world in state.worlds() {
            if (1..best.0).contains(&counts[world.index()])
                && (is_starting || !self.may_get_new_move(state, world, &counts, &[]))
                && self.moves_are_enough(state, world, moves, &counts)?
            {
                best = (counts[world.index()], Some(world));
            }
        }
        if best.1.is_some() {
            moves.sort_by_key(|it| it.world(state) != best.1);
        }
        Ok(best.0)
    }

    /// Whether the steps in a world's moves are invisible, and bear out that more mail only queues.
    fn moves_are_enough(
        &mut self,
        state: &State,
        world: WorldId,
        moves: &[Move],
        counts: &[usize],
    ) -> Result<bool, Gap> {
        let mut batching = Vec::new();
        for own in moves.iter().filter(|it| it.world(state) == Some(world)) {
            match (self.step_in(state, own)?, own.arrivals(state)) {
                (None, _) => return Ok(false),
                (Some(step), _) if self.is_visible(state, world, &step) => return Ok(false),
                (Some(step), [first]) if !step.ignores_later_mail => batching.push(first.link[0]),
                _ => {}
            }
        }
        Ok(batching.is_empty() || !self.may_get_new_move(state, world, counts, &batching))
    }

    /// Whether other worlds could send a world a message that it might take next, while it stands
    /// still. `counts` has the number of each world's moves. `batching` has the senders whose next
    /// message would do something else if more came with it.
    fn may_get_new_move(
        &self,
        state: &State,
        world: WorldId,
        counts: &[usize],
        batching: &[WorldId],
    ) -> bool {
        // More mail for the same process only queues behind what an ordered link has already.
        let only_queues = |sender: &&Sender| {
            self.is_ordered()
                && sender.only_mailbox.is_some()
                && !batching.contains(&sender.world)
                && !state.on_link([sender.world, world]).is_empty()
        };
        let senders = |world: WorldId| self.steps.senders[world.index()].iter();
        let direct = senders(world).filter(|it| it.world != world && !only_queues(it));
        let mut suspects = Vec::new();
        for sender in direct {
            if counts[sender.world.index()] > 0 {
                return true;
            }
            suspects.push(sender.world);
        }
        // A world with no move can still be given one by a world that has.
        let mut is_seen = vec![false; counts.len()];
        is_seen[world.index()] = true;
        while let Some(suspect) = suspects.pop() {
            if !std::mem::replace(&mut is_seen[suspect.index()], true) {
                if counts[suspect.index()] > 0 {
                    return true;
                }
                suspects.extend(senders(suspect).map(|sender| sender.world));
            }
        }
        false
    }
}
