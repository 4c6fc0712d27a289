//! Every cause, with its words and its remedy. `{0}` stands for the place, and `{1}` and on for the details.

use std::fmt;

use super::Reason;

macro_rules! causes {
    ($($code:ident: $problem:literal, $remedy:literal;)*) => {
        /// Its name in JSON is its own, in lower case with hyphens.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum Code { $($code),* }

        impl Code {
            fn words(self) -> [&'static str; 2] {
                match self { $(Self::$code => [$problem, $remedy]),* }
            }
        }
    };
}

causes! {
    // The dry run
    DryRunFailed: "the dry run, in which late sources start together, failed ({0})", "correct that error first";
    DryRunStalled: "the dry run made no progress, as {0} handles events without end while time stands still",
        "look for a loop there, such as an interval of zero, or frames that a dispatcher sends back";
    DryRunTooShort: "the dry run ended before it had seen enough of {0}, as the model ran out of events or stopped itself",
        "look for a clock that schedules every tick, a loop, or a cpu-time-limit";
    AssumptionsNotAccepted: "{2}, so it is {1} only if its assumptions hold",
        "check them, and accept them with --assume {0}, or in *.atsConfigurator.assume";
    UnprovedInstability: "with the most traffic that cannot be ruled out, {0}", "{1}";

    // Modules and their parameters
    UnrecognisedModule: "{0} is of type {1}, which is not recognised, and decides when frames are sent", "take it out";
    UnmodelledValue: "{0} has a value that is not modelled", "keep it to {1}";
    OutOfRange: "{0} is out of the range that can be analyzed", "correct it";
    VaryingParameter: "{0} varies during the run", "give it a constant";
    ForeignModule: "{0} leads into another node", "give each node a module of its own";
    InnerChannel: "{0} is a channel inside a node, which is not modelled", "take it out";
    UnsuitedValue: "{0} does not suit its port", "set it to {1}";
    InvalidSetting: "in {0}, {1}", "{2}";

    // Forwarding
    NeverSent: "no frame of {0} reached an Ethernet port in the dry run", "check that it sends, and where to";
    NoLink: "{0} sends in a node that has no full-duplex Ethernet link to another", "connect it by one";
    LooseSource: "{0} sends from outside any application", "move it into its node's app[]";
    NoListener: "no node with an Ethernet link has the address that {0} sends to", "check their destination";
    UnseenDestinations: "the dry run saw no frame to {1} of {0}, so those have no verdict",
        "give each destination an application of its own";
    NotDelivered: "no frame of {1} got to {0} in the dry run", "check what holds, drops or misdirects them on the way there";
    AllDropped: "{0} drops every frame of {1}", "check that module's filter, capacity or rate";
    ClosedStreamGate: "{0} is closed to every frame of {1}", "open it";
    DisabledLink: "the link of {0} is disabled, and {1} has no other way", "enable it";
    LossyWay: "{0} corrupts frames at random, and {1} has no way without such errors, so it loses frames for ever",
        "set it to 0";
    SampledOverflow: "{0} overflowed in the sample run and dropped {2} frame(s) of {1}, and the same traffic can do so \
        for ever", "raise its capacity, or lower the rates";
    SampledDrop: "{0} dropped {2} frame(s) of {1} in the sample run", "check its settings";
    SomeDropped: "{0} drops or diverts some frames of {1}", "treat them all alike";
    LeftWaiting: "{0} still held frames of {1} when the dry run ended", "look for a gate there that stays shut";
    TooFewDelivered: "only {2} frame(s) of {1} got to {0} in the dry run", "check what holds or drops the others";
    WrongDestination: "the configuration sends {1} to {0}, but its frames do not get there, or are for another node",
        "correct one or the other";
    MisleadingEntry: "{0} sends the frames of {1} to {2} until that entry ages, and their listener is not there",
        "correct the entry";
    SplitFlow: "the frames of {1} use different ports, queues or meters in {0}", "classify them alike";
    RepeatedFrame: "{0} sends a frame of {1} twice", "send one copy; if a merger lets both pass, raise its bufferSize";
    CopiesMeet: "copies of the frames of {1} meet again at {0}, by replication or by flooding in a loop, and are not \
        eliminated there in a way that is modelled", "send them along a tree, or merge them there";
    CopiesAtRisk: "copies of the frames of {1} meet again at {0} and all go on, and a failure, a meter or a full queue \
        may take one of them", "merge them there";
    BusyListener: "{0} meters frames that go no further, which is not modelled", "take it out";
    FragmentingRouter: "a router may fragment the packets of {1}", "raise the MTU of {0}";
    UnequalFragments: "{0} sends {1} through ports with different MTUs, and so in different fragments", "give them one MTU";

    // Replication and elimination
    FloodAfterElimination: "a switch behind {0} both eliminates and floods {1}", "give it a forwarding entry";
    PartialElimination: "{0} merges only some member streams of {1}", "map them to one stream";
    SharedHistory: "{0} keeps one history of sequence numbers for {1} and other frames, and may take one for another",
        "give each a stream";
    SharedCounter: "{0} numbers {1} and other frames in the stream {2}, so a merger may take one for another",
        "give each a stream";
    UnequalCopies: "the member streams of {1} differ in size or priority at {0}", "tag them alike";
    MeterBeforeElimination: "{0} meters the member streams of {1} before they are merged",
        "move it to the egress filter, and name its scheduler group if it has one";
    ForwardingListener: "{0} eliminates, takes and forwards {1}", "put the listener behind it";
    DeadMember: "{0} does not pass on the member stream of {1} that comes from {2}, so that is no spare",
        "give a listener's interfaces one MAC address, and check that node's VLANs and tables";
    UnsteadyMembers: "{0} can get an entry that sends the member streams of {1} one way, by learning or until it ages",
        "make them with a splitter, give each an entry that does not age, and turn the learner off";
    UnevenMeter: "{0} meters {1} on only some of the ports that it leaves that node by", "meter it before it is copied";
    GroupOnSeveralLinks: "{0} gets the IP multicast of {1} on several interfaces, and may have joined on only one",
        "merge the member streams in the switch before it";
    BehindSplitter: "{0} lies behind {1}, and it cannot be told which copies of a frame pass it",
        "put it before that, or into the next node";
    NumberedTwice: "several nodes number the frames of {0}", "number them before they are copied";
    LongHistory: "{0} is so long that the 16 bits of a sequence number wrap around within it", "lower it to {1}";
    ShortHistory: "{0} may forget a frame of {1} before its last copy", "{2}";
    StaleFrames: "{0} restarts {1}, which then sends the frames that waited when it failed", "leave it down";

    // Traffic
    BrokenContract: "{0} breaks the traffic specification that the configuration states for {1}",
        "correct one or the other";
    UnexplainedReleases: "{0} released more in the dry run than its parameters explain",
        "look for another module that makes it send";
    UnmodelledPadding: "the frames of {1} vary in size, and the padding of the smallest is not modelled in {0}",
        "send none that needs padding";

    // Meters and delayers
    SecondMeter: "{0} is a second meter or filter on one way through a node", "keep one";
    MismatchedFilter: "{0} does not go with the meter in front of it", "set its typename to \"AtsFilter\"";
    ForeignFrames: "frames of {1} from {2} take tokens from {0}", "keep them out of its stream, with has(udp) in the packet filter";
    ChargedCopies: "{0} charges each copy of the frames of {1}", "meter them before they are copied";
    HiddenCopy: "{0} drops one of several copies of a frame of {1}, so it is not known where that one would go",
        "let every copy pass it, as by a higher rate and burst, or put it before the splitter";
    UntaggedMerge: "{0} merges copies of a frame of {1} that differ in VLAN, priority or headers, so its way may depend on which is first",
        "let the copies differ in their VLAN only, and give the merged stream a name and a vlan in that node's encoder";
    SeveralGroups: "{0} is in several scheduler groups", "give it the flows of one input port and priority";
    FedMeter: "{0} passes its spare tokens to {1}, which is not modelled", "leave it empty";
    UnchargedPadding: "{0} does not count the padding of the frames of {1}, whose size varies",
        "use an AtsMeter with packetOverheadLength = -1b";
    UnmodelledColors: "the filter behind {0} passes more or less than its committed bucket", "let it pass green alone";
    PartialBucket: "{0} does not start with a full bucket of a finite size", "give it a burst, and leave initialNumTokens at its default";
    FractionalTokens: "the tokens of {0} are no whole bits", "round them";
    UnlimitedDelay: "{0} has no largest value", "give a constant, or uniform()";
    MisplacedDelayer: "{0} delays frames at a place or in a way that is not modelled", "take it out";

    // Ports
    NotStrictPriority: "the queues of {0} are not one level of strict priority", "use Ieee8021qTimeAwareShaper";
    TooManyQueues: "{0} has more than 8 queues", "use at most 8";
    UnmodelledOrder: "{0} sorts a queue in an order that is not modelled here", "use EligibilityTimeQueue";
    IgnoredEligibility: "{0} ignores eligibility times",
        "put an EligibilityTimeGate behind it, as its transmissionSelectionAlgorithm";
    SharedCapacity: "{0} limits several queues together, and cannot be shown to hold all that may wait in them", "set it to -1, and limit each queue";
    NoDropper: "{0} can overflow, and without a dropper INET then stops or puts frames in another queue",
        "raise it, or give that queue a dropperClass";
    MisplacedShaper: "{0} is not behind an output queue, and is not modelled there", "take it out";
    SameQueueNumber: "{0} has the same number as {1}", "use one of them, or give the two sides at most 8 queues together";
    UnusualGateOrder: "the gates behind {0} are in an unusual order", "use Ieee8021qTimeAwareShaper";
    StreamedGate: "{0} cannot hold frames that are already streamed", "put it in the queue";
    EagerServer: "the frames of {0} are not taken by a server that waits for the link", "use EthernetMacLayer";
    SimultaneousOpenings: "{0} and {1} open together, and INET's preempting server then takes a frame of either",
        "open the lower queue's gate more than {2} later";
    EarlyServer: "{0} serves one gate before the next has opened", "set it to 0";
    SplitGptp: "gPTP uses several queues of {0}", "give it one";
    UnusualPreemption: "{0} has a preempting MAC whose modules are arranged in a way that is not modelled",
        "use EthernetPreemptingMacLayer as it is";
    GatesWithPreemption: "{0} is a gate behind a streamer, where it cuts or holds a frame that is on the wire",
        "make it a transmissionGate of an Ieee8021qTimeAwareShaper, as that side's queue";
    MixedGates: "{0} is another kind of gate than {1}", "use one kind";
    NoCommonCycle: "the gates beside {0} do not repeat together within 4096 changes and 1us to 1000s", "give them one cycle";
    EdgesBetweenTicks: "{0} are no whole ticks of their clock, so each opening comes later than the last",
        "use ScheduledGate";
    SlippingGates: "{0} slips against {1}, since their clock can skip a reading", "set their typename to \"ScheduledGate\"";
    OneWayLink: "the link of {0} is disabled one way only", "disable it both ways";
    CoarseResolution: "a byte on {0} takes no whole number of {1}", "set simtime-resolution to ps";
    EnginesDiffer: "at {0}, INET and the built-in engine differ at {1} of the dry run: {2}",
        "look for a module or a parameter there that changes the timing";

    // Clocks
    DifferentClocks: "{0} is another clock than that of {1}", "give them the same";
    SeveralClocks: "{0} runs on another clock than other shapers of its node", "give them the same clockModule";
    NegativeClock: "{0} holds all frames until its clock shows zero", "start that clock at zero or later";
    NoOscillator: "{0} is no clock with an oscillator that is recognised", "correct it";
    ExcessiveDrift: "a clock runs at {1} by {0}, outside the specified ±{2}",
        "change that, or raise *.atsConfigurator.tolerance";
    NoLeastValue: "{0} has no least value", "give a constant";
    UnreadableFile: "{0} cannot be read", "{1}";
    UnsteadyClock: "{0} does not keep time as rho and eta specify", "use ScheduledGate and PiClockServo";
    SteppedBucket: "{0} steps its clock at every Sync, backwards too, and no token bucket or credit is bounded on that",
        "use gPTP with a servo whose typename is \"PiClockServo\"";
    UnlimitedSteps: "{0} steps its clock at every Sync, and no largest step can be told, because {1}",
        "change that, or use gPTP with a servo whose typename is \"PiClockServo\"";
    FrequentSteps: "{0} steps its clock every {1}, too often for the gates' cycle of {2}",
        "synchronize at most every {3}, or use gPTP with a servo whose typename is \"PiClockServo\"";
    StartBeforeLock: "{0} starts before gPTP's servos have made their step, and the timers that it delays have run", "start it at least {2} later, at {1} of true time, or use free-running clocks";
    NoSync: "no Sync reached {0} in the dry run", "check slavePort and masterPorts on the way to it";
    NoGrandmaster: "the domain of {0} does not have one free-running grandmaster", "give it one";
    SeveralGrandmasters: "{0} follows another grandmaster than other clocks do", "use one domain for all";
    SeveralSetters: "{0} is set by {1} and by another module", "give each a clock of its own";
    UnequalServos: "{0} is tuned otherwise than {1}", "tune all servos alike";
    UnequalIntervals: "{0} is longer than that of other nodes", "give all the same";
    NoLock: "with {0}, the servo may never lock", "give it from {1} to {2}";
    UnconnectedNetworks: "{0} has gPTP and several unconnected networks", "analyze them one at a time";
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, letter) in format!("{self:?}").char_indices() {
            let hyphen = if index > 0 && letter.is_uppercase() { "-" } else { "" };
            write!(f, "{hyphen}{}", letter.to_ascii_lowercase())?;
        }
        Ok(())
    }
}

impl Reason {
    pub(crate) fn problem(&self) -> String {
        // A scenario parts a problem from its remedy at the first of these.
        self.fill(self.code.words()[0]).replace("; ", ", ")
    }

    pub(crate) fn remedy(&self) -> String {
        self.fill(self.code.words()[1])
    }

    fn fill(&self, template: &str) -> String {
        let mut pieces = template.split('{');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for (number, rest) in pieces.filter_map(|piece| piece.split_once('}')) {
            let index = number.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            text += index.map_or(Some(&self.place), |index| self.details.get(index)).map_or("", String::as_str);
            text += rest;
        }
        text
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.problem(), self.remedy())
    }
}

#[cfg(test)]
mod tests {
    use crate::reason::reason;

    #[test]
    fn names_are_put_in_as_they_are() {
        let reason = reason!(AllDropped, "sw.{1}", "video");
        assert_eq!(
            reason.to_string(),
            "sw.{1} drops every frame of video; check that module's filter, capacity or rate"
        );
        assert_eq!(reason.code.to_string(), "all-dropped");
    }
}
