// Package decimal compares JSON numbers exactly, however many digits they have.
package decimal

import (
	"cmp"
	"strconv"
	"strings"
)

// Number is Sign × Digits × 10^Exponent, with no zero at either end of Digits.
type Number struct {
	Sign     int
	Digits   string
	Exponent int64
}

// Parse reads a valid JSON number.
func Parse(literal string) Number {
	mantissa, power, _ := strings.Cut(strings.ToLower(literal), "e")
	exponent, _ := strconv.ParseInt(power, 10, 48) // absent means 0, and an absurd one saturates
	whole, fraction, _ := strings.Cut(mantissa, ".")
	padded := strings.TrimLeft(whole+fraction, "-0")
	digits := strings.TrimRight(padded, "0")
	if digits == "" {
		return Number{}
	}
	n := Number{Sign: 1, Digits: digits, Exponent: exponent - int64(len(fraction)) + int64(len(padded)-len(digits))}
	if literal[0] == '-' {
		n.Sign = -1
	}
	return n
}

// Compare orders two numbers, and reads no more digits than the shorter has.
func (n Number) Compare(other Number) int {
	if n.Sign != other.Sign {
		return cmp.Compare(n.Sign, other.Sign)
	}
	return n.Sign * cmp.Or(cmp.Compare(n.magnitude(), other.magnitude()), strings.Compare(n.Digits, other.Digits))
}

func (n Number) magnitude() int64 { return n.Exponent + int64(len(n.Digits)) }

// IsInteger reports whether the number has no fractional part.
func (n Number) IsInteger() bool { return n.Exponent >= 0 }
