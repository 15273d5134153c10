//! Lets the injector settle ties: between events that are due at one instant, and between the
//! processes that are ready at one world.

use kripke_core::value::Process;
use kripke_core::{Time, Timer};
use kripke_lang::WorldId;

use super::queue::EventQueue;
use super::{Event, Input, MOST_CONTENDERS};
use crate::fault::{Contender, Injector};

/// Takes the next event, which is one of those that are due first.
pub(super) fn next_event(
    events: &mut EventQueue<(WorldId, Event)>,
    injector: &mut Injector<'_>,
    now: Time,
) -> Option<(WorldId, Event)> {
    events.pop_chosen(|due| {
        let mut contenders = Vec::new();
        let mut positions = Vec::new();
        let mut due = due.take(MOST_CONTENDERS).peekable();
        let is_starting = due.peek().is_some_and(|(_, first)| matches!(first.input, Input::Start));
        for (position, (world, event)) in due.enumerate() {
            // A world starts before anything that was planned after its start, but for other starts.
            if matches!(event.input, Input::Start) != is_starting {
                break;
            }
            let contender = match &event.input {
                // The delivery layer's timers may be kept waiting, but never go ahead of a packet.
                Input::Timer(Timer::Link(_) | Timer::Report) if position > 0 => continue,
                Input::Timer(timer) => Contender::Timer(*world, *timer),
                Input::Packet(from, packet) => {
                    Contender::Packet([*from, *world], packet.content.id())
                }
                Input::Start | Input::Slice | Input::Rows(_) => Contender::Work(*world),
            };
            contenders.push(contender);
            positions.push(position);
        }
        positions.get(injector.tie(now.elapsed(), &contenders)).copied().unwrap_or(0)
    })
}

/// Picks among the processes that are ready at a world.
pub(super) fn pick_process(
    injector: &mut Injector<'_>,
    world: WorldId,
    now: Time,
) -> impl FnMut(&mut dyn Iterator<Item = Process>) -> usize {
    move |ready| {
        let contenders = ready.take(MOST_CONTENDERS).map(|it| Contender::Process(world, it));
        injector.tie(now.elapsed(), &contenders.collect::<Vec<_>>())
    }
}
