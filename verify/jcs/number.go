package jcs

import (
	"cmp"
	"strconv"
	"strings"
)

// significand splits a number's magnitude into digits × 10^exponent, with no zero at either end of the digits.
func significand(literal string) (digits string, exponent int64) {
	mantissa, power, _ := strings.Cut(strings.ToLower(literal), "e")
	exponent, _ = strconv.ParseInt(power, 10, 48) // absent means 0, and an absurd one saturates
	whole, fraction, _ := strings.Cut(mantissa, ".")
	padded := strings.TrimLeft(whole+fraction, "-0")
	digits = strings.TrimRight(padded, "0")
	return digits, exponent - int64(len(fraction)) + int64(len(padded)-len(digits))
}

// CompareNumbers compares two JSON numbers exactly, however many digits they have.
func CompareNumbers(a, b string) int {
	aDigits, aExponent := significand(a)
	bDigits, bExponent := significand(b)
	aSign, bSign := sign(a, aDigits), sign(b, bDigits)
	if aSign != bSign {
		return cmp.Compare(aSign, bSign)
	}
	return aSign * cmp.Or(cmp.Compare(aExponent+int64(len(aDigits)), bExponent+int64(len(bDigits))), strings.Compare(aDigits, bDigits))
}

func sign(literal, digits string) int {
	switch {
	case digits == "":
		return 0
	case literal[0] == '-':
		return -1
	}
	return 1
}

// IsInteger reports whether a JSON number has no fractional part.
func IsInteger(literal string) bool {
	digits, exponent := significand(literal)
	return digits == "" || exponent >= 0
}
