package policy

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// Limit bounds the calls under a grant, or the total of one of their fields, in any window of time.
type Limit struct {
	// Field is empty for a count of calls.
	Field  string
	Max    *big.Int
	Window time.Duration
}

// Counts and amounts are whole numbers of 10^-18, so that ten times 0.1 is exactly 1.
const maxWholeDigits, decimals = 24, 18

var (
	one         = new(big.Int).Exp(big.NewInt(10), big.NewInt(decimals), nil)
	limitSyntax = text.LazyRegexp(`^(?:(.+)=)?([0-9]+(\.[0-9]+)?)/([0-9][0-9a-z.]*[a-z])$`)
)

// ParseLimit reads "20/1h" or "amount=2000/1d".
func ParseLimit(written string) (Limit, error) {
	const maxWindow = 366 * 24 * time.Hour
	parts := limitSyntax().FindStringSubmatch(written)
	if parts == nil || strings.TrimSpace(parts[1]) != parts[1] {
		return Limit{}, fmt.Errorf("the limit is %s, expected a form such as 20/1h or amount=2000/1d", text.Quote(written))
	}
	if whole := strings.TrimSuffix(parts[2], parts[3]); len(whole) > maxWholeDigits || len(parts[3]) > decimals+1 {
		return Limit{}, fmt.Errorf("the limit %s has over 24 digits before its point, or 18 after it", text.Quote(written))
	}
	limit := Limit{Field: parts[1]}
	limit.Max, _ = parseAmount(jsontext.Value(parts[2])) // the pattern has checked it
	window, err := text.ParseDuration(parts[4])
	limit.Window = window
	switch {
	case err != nil:
	case window < time.Second || window > maxWindow || window%time.Second != 0:
		err = errors.New("its time must be whole seconds, from 1s to 366d")
	case limit.Max.Sign() == 0:
		err = errors.New("it would allow nothing")
	case limit.Field == "" && parts[3] != "":
		err = errors.New("a number of calls must be whole")
	}
	if err != nil {
		return Limit{}, fmt.Errorf("the limit %s is not acceptable: %w", text.Quote(written), err)
	}
	return limit, nil
}

// String is what ParseLimit reads.
func (l Limit) String() string {
	written := FormatAmount(l.Max) + "/" + l.span()
	if l.Field != "" {
		return l.Field + "=" + written
	}
	return written
}

func (l Limit) span() string {
	if exact, _ := text.ParseDuration(text.Span(l.Window)); exact == l.Window {
		return text.Span(l.Window)
	}
	return l.Window.String()
}

// Words says what the limit allows, such as "20 calls in any 1h". It is not escaped.
func (l Limit) Words() string {
	switch {
	case l.Field != "":
		return "a total " + l.Field + " of " + FormatAmount(l.Max) + " in any " + l.span()
	case l.Max.Cmp(one) == 0:
		return "1 call in any " + l.span()
	}
	return FormatAmount(l.Max) + " calls in any " + l.span()
}

// FormatAmount writes an amount as a decimal number.
func FormatAmount(amount *big.Int) string {
	written := new(big.Rat).SetFrac(amount, one).FloatString(decimals)
	return strings.TrimSuffix(strings.TrimRight(written, "0"), ".")
}

// parseAmount rounds up what is finer than the unit. It refuses all but a number that is not negative, and whose
// digits and exponent are few enough to compute with.
func parseAmount(value jsontext.Value) (*big.Int, bool) {
	const maxDigits = 400
	_, power, _ := strings.Cut(strings.ToLower(string(value)), "e")
	exponent, _ := strconv.Atoi(power) // absent means 0, and an absurd one saturates
	if value.Kind() != '0' || len(value) > maxDigits || exponent > maxDigits || exponent < -maxDigits {
		return nil, false
	}
	number, ok := new(big.Rat).SetString(string(value))
	if !ok || number.Sign() < 0 {
		return nil, false
	}
	amount, rest := new(big.Int).QuoRem(new(big.Int).Mul(number.Num(), one), number.Denom(), new(big.Int))
	return amount.Add(amount, big.NewInt(int64(rest.Sign()))), true
}
