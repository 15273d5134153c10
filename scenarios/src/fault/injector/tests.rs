use super::*;
use crate::fault::{Conditions, FaultKind, Nth};

const A: WorldId = WorldId(0);
const B: WorldId = WorldId(1);
const C: WorldId = WorldId(2);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn injector<'a>(network: &'a Network, script: &'a [Fault]) -> Injector<'a> {
    Injector::new(network, script, &[], 7, 3, ms(1), Tracing::Off)
}

fn at(time: u64, action: WorldAction, lasts: u64) -> Fault {
    Fault::new(Action::Worlds(action, Some(ms(lasts))), Trigger::At(ms(time)))
}

/// Each change of a script of timed faults, with its time in milliseconds.
fn changes(script: &[Fault]) -> Vec<(u128, Change)> {
    let network = Network::default();
    let (mut injector, mut changes) = (injector(&network, script), Vec::new());
    while let Some(now) = injector.next_due() {
        while let Some((_, change)) = injector.next_change(now) {
            changes.push((now.as_millis(), change));
        }
    }
    changes
}

#[test]
fn a_fault_strikes_one_transmission_of_the_message_that_it_counts() {
    let second_on_link = Nth { link: Some([A, B]), number: 2 };
    let script =
        [Fault::new(Action::Packet(PacketAction::Drop), Trigger::Message(second_on_link, 2))];
    let network = Network::default();
    let mut injector = injector(&network, &script);
    let packets = [
        (B, 10, true),
        (C, 10, true),
        (B, 11, true),
        (B, 10, false),
        (B, 11, false),
        (B, 11, false),
    ];
    let lost = packets.map(|(to, id, fresh)| {
        injector.transmit(ms(0), [A, to], Some(id), fresh).copies[0].is_none()
    });
    assert_eq!(lost, [false, false, false, false, true, false]);
    assert_eq!((injector.struck[0], injector.fired[FaultKind::Drop]), (true, 1));
}

#[test]
fn a_copy_follows_its_delayed_original() {
    let first = Trigger::Message(Nth { link: None, number: 1 }, 1);
    let script = [PacketAction::Duplicate(ms(5)), PacketAction::Delay(ms(20))]
        .map(|action| Fault::new(Action::Packet(action), first));
    let network = Network::default();
    let passage = injector(&network, &script).transmit(ms(0), [A, B], Some(1), true);
    assert_eq!(passage.copies, [Some(ms(21)), Some(ms(26))]);
}

#[test]
fn a_one_way_partition_cuts_one_direction_until_it_heals() {
    let script = [at(0, WorldAction::Partition { sides: [vec![A], vec![B]], one_way: true }, 10)];
    let network = Network::default();
    let mut injector = injector(&network, &script);
    let mut passes = |now, link| {
        assert_eq!(injector.next_change(ms(now)), None);
        injector.transmit(ms(now), link, None, false).copies[0].is_some()
    };
    assert_eq!([[A, B], [B, A], [A, C]].map(|link| passes(9, link)), [false, true, true]);
    assert!(passes(10, [A, B]));
}

#[test]
fn pauses_that_overlap_end_once_and_a_crash_ends_them() {
    let pause = |time, lasts| at(time, WorldAction::Pause(B), lasts);
    assert_eq!(changes(&[pause(0, 10), pause(5, 10)]), [(0, Change::Pause), (15, Change::Resume)]);
    assert_eq!(
        changes(&[pause(0, 50), at(5, WorldAction::Crash(B), 10), pause(7, 100)]),
        [(0, Change::Pause), (5, Change::Crash), (15, Change::Restart)]
    );
}

#[test]
fn a_script_of_the_drawn_faults_gives_the_same_run() {
    let jittery = Conditions::default().with_latency(ms(1), ms(20));
    let faulty =
        Network::from(FaultKind::ALL.iter().fold(jittery, |it, &kind| it.with(kind, 0.05)));
    let play = |injector: &mut Injector<'_>| -> Vec<_> {
        let step = |id: u64| {
            let (now, link) = (ms(100 * id), [[A, B], [B, C], [C, A]][id as usize % 3]);
            let changes: Vec<_> = std::iter::from_fn(|| injector.next_change(now)).collect();
            let passage = injector.transmit(now, link, Some(id), true);
            (changes, passage, passage.copies[0].is_some() && injector.arrive(now, link, Some(id)))
        };
        (0..1000).map(step).collect()
    };
    let mut drawing = injector(&faulty, &[]);
    drawing.keep_log();
    let drawn = play(&mut drawing);
    assert_eq!(drawing.fired.fired().count(), FaultKind::ALL.len());
    let script = drawing.take_log().faults.into_iter().map(|(_, fault)| fault).collect::<Vec<_>>();
    assert_eq!(play(&mut injector(&jittery.into(), &script)), drawn);
}
