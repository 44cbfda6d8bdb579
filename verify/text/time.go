package text

import (
	"math"
	"strconv"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365 * day

	// lastSecond ends the year 9999, the last that RFC 3339 can write.
	lastSecond = 253402300799

	digits = "0123456789"
)

// Timestamp writes t as the protocol does: UTC, with milliseconds.
func Timestamp(t time.Time) string {
	// RFC 3339 is the one layout that package time writes quickly, and every receipt has three of these.
	written := t.UTC().AppendFormat(make([]byte, 0, 32), time.RFC3339)
	written = written[:len(written)-len("Z")]
	ms := t.Nanosecond() / 1e6
	return string(append(written, '.', digits[ms/100], digits[ms/10%10], digits[ms%10], 'Z'))
}

// Date writes t to the second, in UTC.
func Date(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }

// FromSeconds converts Unix seconds, to the microsecond, held within the years 1970 to 9999.
func FromSeconds(seconds float64) time.Time {
	return time.UnixMicro(int64(math.Round(min(max(seconds, 0), lastSecond) * 1e6))).UTC()
}

// Span writes the length of d in its two largest units, such as "4m12s" or "3d".
func Span(d time.Duration) string {
	major, minor := units(d)
	return major + minor
}

// Brief writes the length of d in its largest unit, such as "4m".
func Brief(d time.Duration) string {
	major, _ := units(d)
	return major
}

func units(d time.Duration) (major, minor string) {
	d = d.Abs()
	if d > 200*year {
		return "over 200y", "" // time.Duration saturates soon after this
	}
	for _, unit := range unitPairs {
		if d < unit.size {
			continue
		}
		if rest := d % unit.size / unit.smaller; rest > 0 {
			minor = counted(rest, unit.smallerName)
		}
		return counted(d/unit.size, unit.name), minor
	}
	return counted(d/time.Second, "s"), ""
}

func counted(n time.Duration, unit string) string { return strconv.FormatInt(int64(n), 10) + unit }

// Relative places t beside now: "4m ago", "now" or "in 2h".
func Relative(t, now time.Time) string {
	switch d := t.Sub(now); {
	case d.Abs() < time.Second:
		return "now"
	case d < 0:
		return Brief(d) + " ago"
	default:
		return "in " + Brief(d)
	}
}

var unitPairs = []struct {
	size, smaller     time.Duration
	name, smallerName string
}{
	{year, day, "y", "d"},
	{day, time.Hour, "d", "h"},
	{time.Hour, time.Minute, "h", "m"},
	{time.Minute, time.Second, "m", "s"},
}
