//! What C++ sees. A `double` is in the unit of its NED parameter, and NaN stands for "not given". An `i64` time is
//! a raw OMNeT++ time, in units of ten to the `time_exponent` seconds.

use crate::inet::{
    Auditor, Credit, Gate, Monitor, Oscillator, Plan, Regulators, Servo, Source, bits_before_cut, design_gates,
    new_auditor, new_credit, new_gate, new_monitor, new_oscillator, new_plan, new_regulators, new_servo, new_source,
    wire_bits,
};

#[cxx::bridge(namespace = "skewline::bridge")]
pub(crate) mod ffi {
    struct Point {
        seconds: f64,
        value: f64,
    }

    #[derive(Default)]
    struct OscillatorSpec {
        tick: i64,
        drift_ppm: f64,
        temperature: Vec<Point>,
        ppm_per_kelvin: f64,
        ppm_per_year: f64,
        wander_ppm: f64,
        wander_time: f64,
        jitter: f64,
        error: Vec<Point>,
        error_file: String,
        repeat: f64,
        seed: u64,
    }

    extern "Rust" {
        type Oscillator;
        fn new_oscillator(spec: &OscillatorSpec, time_exponent: i32) -> Result<Box<Oscillator>>;
        fn ticks_in(self: &Oscillator, interval: i64) -> Result<i64>;
        fn interval_for(self: &Oscillator, ticks: i64) -> Result<i64>;
    }

    struct SchedulerSpec {
        name: String,
        rate: f64,
        burst: i64,
        /// Negative for no limit.
        max_residence: f64,
    }

    /// Frames with equal keys share a scheduler group.
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    struct GroupKey {
        owner: i32,
        port: i32,
        priority: i32,
    }

    struct Admission {
        discarded: bool,
        eligible_at: i64,
    }

    extern "Rust" {
        /// All the schedulers of one simulation.
        type Regulators;
        fn new_regulators(time_exponent: i32) -> Result<Box<Regulators>>;
        fn add(self: &mut Regulators, spec: &SchedulerSpec) -> Result<usize>;
        fn admit(self: &mut Regulators, id: usize, group: GroupKey, arrival: i64, bits: i64) -> Result<Admission>;
        fn clock_was_set(self: &mut Regulators, id: usize, from: i64, to: i64) -> Result<()>;
        fn tokens(self: &Regulators, id: usize, now: i64) -> Result<f64>;
        fn trace_to(self: &mut Regulators, path: &str) -> Result<()>;
        fn finish_trace(self: &mut Regulators) -> Result<()>;
        /// What a packet takes on the wire, as a tagged frame with preamble and gap.
        fn wire_bits(payload: u32) -> i64;
    }

    /// What INET's gate schedule configurators know of a model. Times are raw, unless they are doubles.
    struct GateRequest {
        promise: PromiseSpec,
        switch_latency: f64,
        best_effort_frame: i64,
        has_gptp: bool,
        time_exponent: i32,
        ports: Vec<GatePort>,
        flows: Vec<GateFlow>,
    }

    struct GatePort {
        node: String,
        /// The port at the other end. It is beyond the last if there is none.
        peer: usize,
        rate: f64,
        delay: i64,
        gates: usize,
        /// That of untagged frames, such as gPTP's.
        default_queue: i64,
        has_guard_band: bool,
    }

    /// One for each application and listener.
    struct GateFlow {
        application: String,
        talker: String,
        listener: String,
        ports: Vec<usize>,
        queue: i32,
        /// With the preamble.
        bits: i64,
        interval: i64,
        /// There is none of these two unless it is positive.
        max_latency: i64,
        max_jitter: i64,
        /// It sends nothing before this.
        start: f64,
    }

    struct GateSchedule {
        gates: Vec<GateList>,
        /// For each flow, when it sends its first frame.
        starts: Vec<i64>,
        summary: String,
        warnings: String,
    }

    struct GateList {
        port: usize,
        queue: usize,
        starts_open: bool,
        offset: i64,
        durations: Vec<i64>,
    }

    extern "Rust" {
        fn design_gates(request: &GateRequest) -> Result<GateSchedule>;
    }

    struct GateState {
        is_open: bool,
        ends: bool,
        until: i64,
    }

    extern "Rust" {
        /// Its times tell how long the queue's gate has been open.
        type Credit;
        fn new_credit(idle_slope: f64, time_exponent: i32) -> Result<Box<Credit>>;
        fn idle_until(self: &mut Credit, now: i64);
        fn spend(self: &mut Credit, bits: i64) -> Result<()>;
        /// Until it is no longer negative.
        fn wait(self: &Credit, now: i64) -> Result<i64>;
        fn bits(self: &Credit, now: i64) -> f64;
    }

    extern "Rust" {
        type Gate;
        /// It changes after each of the `durations`, and is at the `offset` when the clock shows zero.
        fn new_gate(starts_open: bool, durations: &[i64], offset: i64, time_exponent: i32) -> Result<Box<Gate>>;
        fn state_at(self: &Gate, now: i64) -> Result<GateState>;
        fn open_time(self: &Gate, now: i64) -> Result<i64>;
        /// What is sent of a preemptable `frame` if an express one comes now. That is all of it, if it cannot be cut.
        fn bits_before_cut(rate: f64, frame: u64, elapsed: i64, time_exponent: i32) -> Result<u64>;
    }

    struct Adjustment {
        step: i64,
        frequency_ppm: f64,
    }

    extern "Rust" {
        type Servo;
        fn new_servo(
            proportional: f64,
            integral: f64,
            max_ppm: f64,
            step_threshold: f64,
            time_exponent: i32,
        ) -> Result<Box<Servo>>;
        fn sample(self: &mut Servo, oscillator: i64, offset: i64) -> Result<Adjustment>;
    }

    /// Either an `interval`, or a `rate` and a `burst` that count whole frames on the wire.
    struct ContractSpec {
        interval: f64,
        rate: f64,
        burst: i64,
    }

    struct SourceSpec {
        contract: ContractSpec,
        /// In each period.
        frames: u64,
        wire_bits: u64,
        /// By how many bits a frame may be smaller.
        size_range: u64,
        size_seed: u64,
        start: f64,
        listed: bool,
        times: Vec<f64>,
        repeat: f64,
    }

    struct NextRelease {
        exists: bool,
        at: i64,
    }

    extern "Rust" {
        type Source;
        fn new_source(spec: &SourceSpec, now: i64, time_exponent: i32) -> Result<Box<Source>>;
        fn next_release(self: &mut Source) -> Result<NextRelease>;
        /// The bits that the frame being released has less than the largest.
        fn shortfall(self: &mut Source) -> u64;
    }

    struct PromiseSpec {
        tolerance_ppm: f64,
        wander_ppm: f64,
        servo_ppm: f64,
        jitter: f64,
        tick: f64,
        rho: f64,
        eta: f64,
        sync: f64,
    }

    /// How this simulation was started.
    struct RunSpec {
        arguments: Vec<String>,
        config: String,
        run: i32,
    }

    struct MeterSetting {
        meter: String,
        rate: f64,
        burst: i64,
    }

    struct Scalar {
        name: String,
        value: f64,
        unit: String,
    }

    /// From the best to the worst.
    enum Standing {
        Bounded,
        /// The bound is above the deadline.
        Late,
        Unknown,
        Unbounded,
    }

    /// Module paths without the network's name.
    struct NodePair {
        from: String,
        to: String,
    }

    /// A flow to one listener.
    struct PathView {
        /// Its place in the monitor's `progress`.
        index: usize,
        label: String,
        standing: Standing,
        explanation: String,
        /// NaN without one. It is conditional if the standing is `Unknown`.
        bound: f64,
        has_assumptions: bool,
        hops: Vec<NodePair>,
        /// The port at fault; only `from` for a regulator; or neither.
        fault: NodePair,
    }

    /// The delays are NaN before the first frame.
    struct PathProgress {
        latest_delay: f64,
        max_delay: f64,
        is_violated: bool,
    }

    extern "Rust" {
        type Plan;
        /// Reads the model in a dry run of its own.
        fn new_plan(run: &RunSpec) -> Result<Box<Plan>>;
        /// For the meters that the configurator is to set.
        fn settings(self: &Plan) -> Result<Vec<MeterSetting>>;
        fn flow_names(self: &Plan) -> Vec<String>;
        fn has_assumptions(self: &Plan) -> bool;
        fn assumes_sync(self: &Plan) -> bool;
        /// A line for each note on the model, and for each flow that has no bound or a bound above its deadline.
        fn warnings(self: &Plan) -> Result<String>;
        /// One line, which counts the verdicts.
        fn summary(self: &Plan) -> String;
        fn worst_first(self: &Plan) -> Result<Vec<PathView>>;
        fn scalars(self: &Plan) -> Result<Vec<Scalar>>;
    }

    /// As `skewline_inet::sighting::Kind`, and then its probes.
    enum SightingKind {
        Named,
        Released,
        Passed,
        Metered,
        Queued,
        GptpQueued,
        Sent,
        Arrived,
        Dropped,
        Changed,
        Stepped,
        Synchronized,
        Read,
        Resolving,
    }

    struct Sighting {
        kind: SightingKind,
        module: i32,
        time: i64,
        packet: i64,
        origin: i64,
        bits: i64,
        details: [i64; 3],
    }

    #[derive(Default)]
    struct News {
        has_findings: bool,
        /// A listener has received a frame, which the other fields describe.
        received: bool,
        flow: usize,
        delay: f64,
        /// The bound less the delay. NaN without a bound.
        margin: f64,
    }

    struct Finding {
        text: String,
        is_violation: bool,
    }

    extern "Rust" {
        type Monitor;
        fn new_monitor(plan: &Plan, frame_log: &str) -> Result<Box<Monitor>>;
        fn see(self: &mut Monitor, sighting: &Sighting, note: &str) -> Result<News>;
        fn void_bounds(self: &mut Monitor, reason: &str) -> Result<()>;
        fn progress(self: &Monitor) -> Vec<PathProgress>;
        /// Empty while the bounds hold.
        fn void_reason(self: &Monitor) -> &str;
        fn take_findings(self: &mut Monitor) -> Result<Vec<Finding>>;
        fn finish(self: &mut Monitor, now: i64) -> Result<Vec<Scalar>>;
    }

    struct ClockReading {
        exists: bool,
        time: i64,
    }

    extern "Rust" {
        type Auditor;
        fn new_auditor(promise: &PromiseSpec, names: Vec<String>, time_exponent: i32) -> Result<Box<Auditor>>;
        /// Returns the first broken promise once, and else an empty string.
        fn sample(self: &mut Auditor, now: i64, readings: &[ClockReading]) -> Result<String>;
        fn scalars(self: &Auditor) -> Result<Vec<Scalar>>;
    }
}
