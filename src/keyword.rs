//! Enums whose variants are words of the interface: label values, JSON keys, config values.

/// Declares such an enum, so that each word is spelled in one place.
macro_rules! keywords {
    ($(#[$meta:meta])* $vis:vis enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        $vis enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] $variant,)+
        }

        impl $crate::keyword::Keyword for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),+];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }

            fn index(self) -> usize {
                self as usize
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($crate::keyword::Keyword::word(*self))
            }
        }
    };
}
pub(crate) use keywords;

pub(crate) trait Keyword: Copy + 'static {
    /// Every variant, in the order of declaration.
    const ALL: &'static [Self];

    fn word(self) -> &'static str;

    /// The position in `ALL`.
    fn index(self) -> usize;

    fn all() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied()
    }

    fn from_word(word: &str) -> Option<Self> {
        Self::all().find(|keyword| keyword.word() == word)
    }
}

/// A set of up to 32 keywords of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Set<K>(u32, std::marker::PhantomData<K>);

impl<K> Default for Set<K> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<K> Set<K> {
    pub const EMPTY: Self = Self(0, std::marker::PhantomData);
}

impl<K: Keyword> Set<K> {
    pub fn set(&mut self, keyword: K, present: bool) {
        const { assert!(K::ALL.len() <= 32) };
        let bit = 1 << keyword.index();
        self.0 = if present { self.0 | bit } else { self.0 & !bit };
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, keyword: K) -> bool {
        self.0 & 1 << keyword.index() != 0
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0, self.1)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0, self.1)
    }

    pub fn iter(mut self) -> impl Iterator<Item = K> {
        std::iter::from_fn(move || {
            let keyword = *K::ALL.get(self.0.trailing_zeros() as usize)?;
            self.set(keyword, false);
            Some(keyword)
        })
    }
}

impl<K: Keyword> FromIterator<K> for Set<K> {
    fn from_iter<I: IntoIterator<Item = K>>(keywords: I) -> Self {
        let mut set = Self::default();
        for keyword in keywords {
            set.set(keyword, true);
        }
        set
    }
}
