//! Choi and Chang's typed routes to a client and a server, from *A Theory of RPC Calculi for
//! Client–Server Model*: one encodes the server's state in continuations, and one keeps a stack.
//!
//! Each takes two steps: to an RPC calculus that spells out remote calls, and by closure conversion
//! to a client-server calculus. The four calculi share one syntax, and the two levels share rules.

mod closure;
mod encoded;
mod machine;
mod stateful;
mod term;

pub(super) use closure::{Stores, convert};
pub(super) use machine::Configuration;
pub(super) use term::Side;
use term::Term;

use super::term::Typed;
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::reader::World;

/// Where the server's state is while it waits for the client.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Server {
    Encoded,
    Stateful,
}

impl Server {
    /// `C⟦M⟧`. Every location but `client` is the server.
    pub(super) fn compile<'a>(
        self,
        arena: &'a Arena,
        term: &Typed<'a>,
        client: World<'a>,
    ) -> EvalResult<Term<'a>> {
        match self {
            Server::Encoded => encoded::Compiler { arena, client }.client(term),
            Server::Stateful => stateful::Compiler { arena, client }.term(term, Side::Client),
        }
    }

    /// `M | ε`. A term that has not been closure-converted needs no functions in `stores`.
    pub(super) fn start<'a, 'p>(
        self,
        arena: &'a Arena,
        term: Term<'a>,
        stores: &'p Stores<'a>,
    ) -> Configuration<'a, 'p> {
        let rules = match self {
            Server::Encoded => encoded::step,
            Server::Stateful => stateful::step,
        };
        Configuration::new(arena, rules, stores, term)
    }
}
