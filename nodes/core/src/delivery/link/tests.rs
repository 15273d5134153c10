//! Two ends of a link, with the test as their network.

use proptest::prelude::*;

use super::*;

/// One end, and what its node would keep for it.
struct End {
    link: Link,
    settings: Settings,
    outputs: VecDeque<Output>,
    /// The one-byte bodies that it has been told to act on.
    acted_on: Vec<u8>,
}

impl End {
    fn new(delivery: Delivery, life: u8) -> Self {
        Self {
            link: Link::new(WorldId::HOME, Incarnation(life.into()).into(), true),
            settings: Settings { delivery, ..Settings::default() },
            outputs: VecDeque::new(),
            acted_on: Vec::new(),
        }
    }

    fn at<T>(&mut self, now: Time, act: impl FnOnce(&mut Link, &mut LinkContext<'_>) -> T) -> T {
        let counters = &mut Counters::default();
        let (settings, outputs) = (&self.settings, &mut self.outputs);
        act(&mut self.link, &mut LinkContext { now, settings, outputs, counters })
    }

    fn send(&mut self, purpose: Purpose, body: u8) -> u64 {
        self.at(Time::ZERO, |link, context| link.send(context, purpose, [body].into(), true))
    }

    fn receive(&mut self, now: Time, packet: &Packet) {
        let own = self.link.inspect(packet, self.settings.delivery).unwrap();
        self.at(now, |link, context| link.receive(context, packet, Repeat::ActAgain));
        while let Some(arrival) = self.link.poll_arrival() {
            self.acted_on.push(arrival.held.map_or_else(|| own.unwrap().1[0], |body| body[0]));
        }
    }

    fn fire_timer(&mut self) -> (Time, Option<Expired>) {
        let due = self.link.timer_due;
        (due, self.at(due, Link::handle_timer))
    }

    fn packets(&mut self) -> Vec<Packet> {
        let packet = |output| match output {
            Output::Transmit { packet, .. } => Some(packet),
            _ => None,
        };
        self.outputs.drain(..).filter_map(packet).collect()
    }

    fn deliver_to(&mut self, peer: &mut End, now: Time) {
        self.packets().iter().for_each(|packet| peer.receive(now, packet));
    }
}

fn pair(delivery: Delivery) -> [End; 2] {
    [End::new(delivery, 0), End::new(delivery, 0)]
}

#[test]
fn an_answer_acknowledges_its_request() {
    let [mut client, mut server] = pair(Delivery::ExactlyOnce);
    let request = client.send(Purpose::Request { ticket: 7 }, 1);
    client.deliver_to(&mut server, Time::ZERO);
    assert_eq!(server.packets(), []);
    server.send(Purpose::Answer { request }, 2);
    server.deliver_to(&mut client, Time::ZERO);

    assert_eq!((server.acted_on, &client.acted_on), (vec![1], &vec![2]));
    assert_eq!((client.link.backlog().messages, client.packets()), (0, vec![]));
}

#[test]
fn only_exactly_once_restores_order_and_discards_duplicates() {
    for (delivery, expected) in [
        (Delivery::ExactlyOnce, &[1, 2][..]),
        (Delivery::AtLeastOnce, &[2, 1, 2]),
        (Delivery::AtMostOnce, &[2, 1, 2]),
    ] {
        let [mut sender, mut receiver] = pair(delivery);
        sender.send(Purpose::Mail, 1);
        sender.send(Purpose::Mail, 2);
        let packets = sender.packets();
        for position in [1, 0, 1] {
            receiver.receive(Time::ZERO, &packets[position]);
        }
        assert_eq!(receiver.acted_on, expected, "{delivery:?}");
    }
}

#[test]
fn a_time_out_fails_requests_newest_first_and_keeps_mail() {
    let [mut client, _] = pair(Delivery::ExactlyOnce);
    client.send(Purpose::Request { ticket: 7 }, 1);
    client.send(Purpose::Mail, 2);
    client.send(Purpose::Request { ticket: 8 }, 3);
    let (time, expired) = loop {
        if let (time, Some(expired)) = client.fire_timer() {
            break (time, expired);
        }
    };
    assert_eq!((time.elapsed(), expired.tickets), (client.settings.timeout, vec![8, 7]));
    assert_eq!(client.link.backlog().messages, 1);
    assert_eq!(client.link.timer_due, Time::NEVER);
}

#[test]
fn an_unanswered_request_is_sent_again_to_a_new_life() {
    let [mut client, mut server] = pair(Delivery::ExactlyOnce);
    client.send(Purpose::Request { ticket: 7 }, 1);
    client.deliver_to(&mut server, Time::ZERO);
    let (now, _) = server.fire_timer();
    server.deliver_to(&mut client, now);
    assert_eq!(client.link.backlog().messages, 0);

    let mut restarted = End::new(Delivery::ExactlyOnce, 1);
    let (now, _) = client.fire_timer();
    while restarted.acted_on.is_empty() {
        client.deliver_to(&mut restarted, now);
        restarted.deliver_to(&mut client, now);
        assert!(client.fire_timer().1.is_none(), "it timed out");
    }
    assert_eq!(restarted.acted_on, [1]);
}

#[test]
fn no_more_than_a_window_is_in_flight() {
    let [mut sender, mut receiver] = pair(Delivery::ExactlyOnce);
    for _ in 0..=WINDOW {
        sender.send(Purpose::Mail, 0);
    }
    sender.deliver_to(&mut receiver, Time::ZERO);
    assert_eq!(receiver.acted_on.len() as u64, WINDOW);
    receiver.deliver_to(&mut sender, Time::ZERO);
    sender.deliver_to(&mut receiver, Time::ZERO);
    assert_eq!(receiver.acted_on.len() as u64, WINDOW + 1);
}

#[test]
fn an_acknowledgement_of_what_was_never_sent_is_refused() {
    let [mut sender, receiver] = pair(Delivery::ExactlyOnce);
    sender.send(Purpose::Mail, 1);
    let packet = Packet { acknowledged: 1, ..sender.packets().remove(0) };
    assert!(receiver.link.inspect(&packet, Delivery::ExactlyOnce).is_err());
}

proptest! {
    /// The network delivers each packet of the first transmission any number of times, in any order.
    #[test]
    fn mail_arrives_once_and_in_order(deliveries in prop::collection::vec(0..8usize, 0..24)) {
        let [mut sender, mut receiver] = pair(Delivery::ExactlyOnce);
        for body in 0..8 {
            sender.send(Purpose::Mail, body);
        }
        let packets = sender.packets();
        for position in deliveries {
            receiver.receive(Time::ZERO, &packets[position]);
        }
        while sender.link.backlog().messages > 0 {
            let (now, expired) = sender.fire_timer();
            prop_assert!(expired.is_none());
            sender.deliver_to(&mut receiver, now);
            receiver.deliver_to(&mut sender, now);
        }
        prop_assert_eq!(receiver.acted_on, (0..8).collect::<Vec<u8>>());
    }
}
