//! `benches/programs/commit.kr`, for Stateright. It prints the number of states.

use std::borrow::Cow;

use stateright::actor::{Actor, ActorModel, Id, Network, Out};
use stateright::{Checker, Expectation, Model};

const PARTICIPANTS: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Phase {
    Working,
    Prepared,
    Committed,
    Aborted,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Message {
    Prepare,
    Vote(bool),
    Cancel,
    Decide(Phase),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Participant(Phase),
    Collecting { missing: usize },
    Done,
}

#[derive(Clone)]
enum Role {
    Participant,
    Coordinator,
    Client,
}

fn broadcast(out: &mut Out<Role>, message: Message) {
    (0..PARTICIPANTS).for_each(|participant| out.send(participant.into(), message));
}

impl Actor for Role {
    type Msg = Message;
    type State = State;
    type Timer = ();
    type Random = ();
    type Storage = ();

    fn on_start(&self, _: Id, _: &Option<()>, out: &mut Out<Self>) -> State {
        match self {
            Self::Participant => State::Participant(Phase::Working),
            Self::Coordinator => {
                broadcast(out, Message::Prepare);
                State::Collecting { missing: PARTICIPANTS }
            }
            Self::Client => {
                broadcast(out, Message::Cancel);
                State::Done
            }
        }
    }

    fn on_msg(
        &self,
        _: Id,
        state: &mut Cow<State>,
        from: Id,
        message: Message,
        out: &mut Out<Self>,
    ) {
        *state.to_mut() = match (**state, message) {
            (State::Participant(phase), Message::Prepare) => {
                let phase = if phase == Phase::Working { Phase::Prepared } else { phase };
                out.send(from, Message::Vote(phase == Phase::Prepared));
                State::Participant(phase)
            }
            (State::Participant(Phase::Working), Message::Cancel) => {
                State::Participant(Phase::Aborted)
            }
            (State::Participant(_), Message::Decide(outcome)) => State::Participant(outcome),
            (State::Collecting { missing: missing @ 2.. }, Message::Vote(true)) => {
                State::Collecting { missing: missing - 1 }
            }
            (State::Collecting { .. }, Message::Vote(yes)) => {
                broadcast(
                    out,
                    Message::Decide(if yes { Phase::Committed } else { Phase::Aborted }),
                );
                State::Done
            }
            _ => return,
        };
    }
}

fn main() {
    let checker = ActorModel::new((), ())
        .actors(vec![Role::Participant; PARTICIPANTS])
        .actors([Role::Coordinator, Role::Client])
        .init_network(Network::new_ordered([]))
        .property(Expectation::Always, "atomic", |_, system| {
            let has =
                |phase| system.actor_states.iter().any(|it| **it == State::Participant(phase));
            !(has(Phase::Committed) && has(Phase::Aborted))
        })
        .checker()
        .threads(peers::argument(1) as usize)
        .spawn_dfs()
        .join();
    checker.assert_properties();
    println!("{}", checker.unique_state_count());
}
