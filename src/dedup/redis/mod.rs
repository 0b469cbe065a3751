mod client;
mod line;
mod link;
mod store;

pub use self::store::RedisStore;
