package jcs

import "vane.local/console/verify/internal/decimal"

// CompareNumbers compares two JSON numbers exactly, however many digits they have.
func CompareNumbers(a, b string) int { return decimal.Parse(a).Compare(decimal.Parse(b)) }

// IsInteger reports whether a JSON number has no fractional part.
func IsInteger(literal string) bool { return decimal.Parse(literal).IsInteger() }
