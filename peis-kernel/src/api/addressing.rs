//! The ways to name a tuple or a pattern in a call.

use crate::model::ONLY_READ;
use crate::{Address, Key, Name, ParseError, Pattern};

/// An [`Address`], or text like `fridge:door`. A bare key is in the caller's own namespace.
pub trait IntoAddress {
    /// The address, as the node `own` means it.
    fn into_address(self, own: &Name) -> Result<Address, ParseError>;

    /// The same for a read, where the address may end in `#field`.
    #[inline]
    fn into_address_and_field(self, own: &Name) -> Result<(Address, Option<String>), ParseError>
    where
        Self: Sized,
    {
        Ok((self.into_address(own)?, None))
    }
}

/// A [`Pattern`], an [`Address`], or text like `*:door.**`. With no owner, it is the caller.
pub trait IntoPattern {
    /// The pattern, as the node `own` means it.
    fn into_pattern(self, own: &Name) -> Result<Pattern, ParseError>;
}

impl IntoAddress for &str {
    #[inline]
    fn into_address(self, own: &Name) -> Result<Address, ParseError> {
        if self.bytes().any(|byte| byte == b':') {
            return self.parse();
        }
        Ok(Address { owner: own.clone(), key: self.parse()? })
    }

    #[inline]
    fn into_address_and_field(self, own: &Name) -> Result<(Address, Option<String>), ParseError> {
        // A plain address is tried first, so that it pays nothing for fields.
        match self.into_address(own) {
            Err(_) if self.contains('#') => self.into_pattern(own)?.into_address_and_field(own),
            plain => Ok((plain?, None)),
        }
    }
}

/// A pattern with no wildcard. Its filters are not consulted.
impl IntoAddress for &Pattern {
    fn into_address(self, own: &Name) -> Result<Address, ParseError> {
        match self.into_address_and_field(own)? {
            (address, None) => Ok(address),
            (_, Some(_)) => Err(ParseError::new("address", &self.to_string(), ONLY_READ)),
        }
    }

    fn into_address_and_field(self, _: &Name) -> Result<(Address, Option<String>), ParseError> {
        let wildcard = || ParseError::new("address", &self.to_string(), "it has a wildcard");
        Ok((self.address().ok_or_else(wildcard)?, self.field().map(String::from)))
    }
}

impl IntoAddress for &String {
    #[inline]
    fn into_address(self, own: &Name) -> Result<Address, ParseError> {
        self.as_str().into_address(own)
    }

    fn into_address_and_field(self, own: &Name) -> Result<(Address, Option<String>), ParseError> {
        self.as_str().into_address_and_field(own)
    }
}

impl IntoAddress for String {
    fn into_address(self, own: &Name) -> Result<Address, ParseError> {
        self.as_str().into_address(own)
    }

    fn into_address_and_field(self, own: &Name) -> Result<(Address, Option<String>), ParseError> {
        self.as_str().into_address_and_field(own)
    }
}

impl IntoPattern for &str {
    fn into_pattern(self, own: &Name) -> Result<Pattern, ParseError> {
        if self.contains(':') { self.parse() } else { format!("{own}:{self}").parse() }
    }
}

/// Implements a conversion for a type and for references to it.
macro_rules! convert {
    ($trait:ident::$method:ident -> $to:ty, $from:ty, |$it:ident, $own:pat_param| $body:expr) => {
        impl $trait for &$from {
            #[inline]
            fn $method(self, $own: &Name) -> Result<$to, ParseError> {
                let $it = self;
                $body
            }
        }

        impl $trait for $from {
            fn $method(self, own: &Name) -> Result<$to, ParseError> {
                (&self).$method(own)
            }
        }
    };
}

convert!(IntoAddress::into_address -> Address, Address, |it, _| Ok(it.clone()));
convert!(IntoAddress::into_address -> Address, Key, |it, own| {
    Ok(Address { owner: own.clone(), key: it.clone() })
});
convert!(IntoPattern::into_pattern -> Pattern, String, |it, own| it.as_str().into_pattern(own));
convert!(IntoPattern::into_pattern -> Pattern, Address, |it, _| Ok(it.clone().into()));
convert!(IntoPattern::into_pattern -> Pattern, Pattern, |it, _| Ok(it.clone()));
