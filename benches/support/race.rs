//! Compares times within one run.
//!
//! The subjects take turns, one short batch each, so that a change in the machine's speed touches
//! them all. Each one's fastest batch counts, which is the one that other work disturbed least.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use http_body_util::Full;
use tower::Service;

use super::{Nothing, spin};

const LENGTH: Duration = Duration::from_secs(5);

/// Times this many copies of a request, and returns nanoseconds for each.
pub type Subject<'a> = Box<dyn FnMut(&Request<Bytes>, usize) -> f64 + 'a>;

pub fn subject<'a>(mut run: impl FnMut(Request<Bytes>) + 'a) -> Subject<'a> {
    Box::new(move |request, count| {
        let start = Instant::now();
        (0..count).for_each(|_| run(black_box(request.clone())));
        start.elapsed().as_nanos() as f64 / count as f64
    })
}

pub fn through<'a, S, B, R>(
    mut service: S,
    body: fn(Bytes) -> B,
    expected: StatusCode,
) -> Subject<'a>
where
    S: Service<Request<B>, Response = Response<R>, Error: std::fmt::Debug> + 'a,
    B: 'a,
{
    // Every service here is always ready.
    subject(move |request| {
        assert_eq!(
            spin(service.call(request.map(body))).unwrap().status(),
            expected
        )
    })
}

pub fn accepted<'a, S, R>(service: S) -> Subject<'a>
where
    S: Service<Request<Full<Bytes>>, Response = Response<R>, Error: std::fmt::Debug> + 'a,
{
    through(service, Full::new, StatusCode::OK)
}

/// The nanoseconds of `floor`, and each subject as a multiple of them. All are net of an empty
/// service.
pub fn multiples_of<const N: usize>(
    floor: impl Fn(),
    request: &Request<Bytes>,
    batch: usize,
    mut subjects: [Subject<'_>; N],
) -> (f64, [f64; N]) {
    let mut empty = accepted(Nothing);
    let mut floor = subject(|request| {
        floor();
        black_box(spin(Nothing.call(request.map(Full::new))).unwrap());
    });

    let (mut best_empty, mut best_floor, mut best) = (f64::MAX, f64::MAX, [f64::MAX; N]);
    let start = Instant::now();
    while start.elapsed() < LENGTH {
        best_empty = best_empty.min(empty(request, batch));
        best_floor = best_floor.min(floor(request, batch));
        for (subject, best) in subjects.iter_mut().zip(&mut best) {
            *best = best.min(subject(request, batch));
        }
    }
    let floor = best_floor - best_empty;
    (floor, best.map(|best| (best - best_empty) / floor))
}
