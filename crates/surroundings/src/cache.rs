//! A bounded store of things that are costly to make, shared between threads.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

type Slot<V> = Arc<OnceLock<Arc<V>>>;

/// Two generations: when the young one is full, the old one is dropped.
struct Generations<K, V> {
    young: HashMap<K, Slot<V>>,
    old: HashMap<K, Slot<V>>,
    young_cost: usize,
}

pub struct Cache<K, V> {
    generations: Mutex<Generations<K, V>>,
    budget: usize,
}

impl<K: Hash + Eq, V> Cache<K, V> {
    pub fn new(budget: usize) -> Self {
        let generations = Generations { young: HashMap::new(), old: HashMap::new(), young_cost: 0 };
        Self { generations: Mutex::new(generations), budget }
    }

    pub fn emptied(&self) -> Self {
        Self::new(self.budget)
    }

    /// A thread that wants what another is making waits for it.
    pub fn get(&self, key: K, cost: usize, make: impl FnOnce() -> V) -> Arc<V> {
        self.slot(key, cost).get_or_init(|| Arc::new(make())).clone()
    }

    fn slot(&self, key: K, cost: usize) -> Slot<V> {
        let mut all = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(slot) = all.young.get(&key) {
            return slot.clone();
        }
        let slot = all.old.remove(&key).unwrap_or_default();
        if 2 * (all.young_cost + cost) > self.budget {
            all.old = std::mem::take(&mut all.young);
            all.young_cost = 0;
        }
        all.young_cost += cost;
        all.young.insert(key, slot.clone());
        slot
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_in_use_stays_and_the_rest_goes() {
        let cache = Cache::new(8);
        for key in 1..100 {
            cache.get(key, 1, || key);
            assert_eq!(*cache.get(1, 1, || 0), 1);
        }
        assert_eq!(*cache.get(2, 1, || 0), 0);
    }
}
