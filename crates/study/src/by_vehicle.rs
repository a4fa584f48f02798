//! Keeping something for each name that the rows bring.

use std::collections::BTreeMap;

/// Spares the key's copy, but for the first time.
pub fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, key: &str) -> Option<&'a mut T> {
    if !map.contains_key(key) {
        map.insert(key.into(), T::default());
    }
    map.get_mut(key)
}
