//! `benches/programs/paxos.kr`, for Stateright. It prints the number of states.

use std::borrow::Cow;

use stateright::actor::{Actor, ActorModel, Id, Network, Out};
use stateright::{Checker, Expectation, Model};

const ACCEPTORS: usize = 3;
const PROPOSERS: usize = 3;

/// A ballot and its value.
type Proposal = (u8, u8);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Message {
    Prepare(u8),
    Promise(Proposal),
    Accept(Proposal),
    Accepted,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Acceptor { promised: u8, accepted: Proposal },
    Preparing { ballot: u8, count: usize, highest: Proposal },
    Proposing { count: usize, value: u8 },
    Decided(u8),
}

#[derive(Clone)]
enum Role {
    Acceptor,
    Proposer { ballot: u8 },
}

fn broadcast(out: &mut Out<Role>, message: Message) {
    (0..ACCEPTORS).for_each(|acceptor| out.send(acceptor.into(), message));
}

fn is_majority(count: usize) -> bool {
    2 * count > ACCEPTORS
}

impl Actor for Role {
    type Msg = Message;
    type State = State;
    type Timer = ();
    type Random = ();
    type Storage = ();

    fn on_start(&self, _: Id, _: &Option<()>, out: &mut Out<Self>) -> State {
        match *self {
            Self::Acceptor => State::Acceptor { promised: 0, accepted: (0, 0) },
            Self::Proposer { ballot } => {
                broadcast(out, Message::Prepare(ballot));
                State::Preparing { ballot, count: 0, highest: (0, ballot) }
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
            (State::Acceptor { promised, accepted }, Message::Prepare(ballot))
                if ballot > promised =>
            {
                out.send(from, Message::Promise(accepted));
                State::Acceptor { promised: ballot, accepted }
            }
            (State::Acceptor { promised, .. }, Message::Accept(proposal))
                if proposal.0 >= promised =>
            {
                out.send(from, Message::Accepted);
                State::Acceptor { promised: proposal.0, accepted: proposal }
            }
            (State::Preparing { ballot, count, highest }, Message::Promise(accepted)) => {
                let (count, highest) = (count + 1, highest.max(accepted));
                if is_majority(count) {
                    broadcast(out, Message::Accept((ballot, highest.1)));
                    State::Proposing { count: 0, value: highest.1 }
                } else {
                    State::Preparing { ballot, count, highest }
                }
            }
            (State::Proposing { count, value }, Message::Accepted) if is_majority(count + 1) => {
                State::Decided(value)
            }
            (State::Proposing { count, value }, Message::Accepted) => {
                State::Proposing { count: count + 1, value }
            }
            _ => return,
        };
    }
}

fn main() {
    let checker = ActorModel::new((), ())
        .actors(vec![Role::Acceptor; ACCEPTORS])
        .actors((1..=PROPOSERS as u8).map(|ballot| Role::Proposer { ballot }))
        .init_network(Network::new_ordered([]))
        .property(Expectation::Always, "agreement", |_, system| {
            let mut values = system.actor_states.iter().filter_map(|state| match **state {
                State::Decided(value) => Some(value),
                _ => None,
            });
            values.next().is_none_or(|first| values.all(|value| value == first))
        })
        .checker()
        .threads(peers::argument(1) as usize)
        .spawn_dfs()
        .join();
    checker.assert_properties();
    println!("{}", checker.unique_state_count());
}
