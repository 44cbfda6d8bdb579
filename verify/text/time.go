package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365 * day

	// lastSecond ends the year 9999, the last that RFC 3339 can write.
	lastSecond = 253402300799
)

// Timestamp writes t as the protocol does: UTC, with milliseconds.
func Timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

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
	for _, unit := range [...]struct {
		size, smaller     time.Duration
		name, smallerName string
	}{{year, day, "y", "d"}, {day, time.Hour, "d", "h"}, {time.Hour, time.Minute, "h", "m"}, {time.Minute, time.Second, "m", "s"}} {
		if d < unit.size {
			continue
		}
		if rest := d % unit.size / unit.smaller; rest > 0 {
			minor = fmt.Sprintf("%d%s", rest, unit.smallerName)
		}
		return fmt.Sprintf("%d%s", d/unit.size, unit.name), minor
	}
	return fmt.Sprintf("%ds", d/time.Second), ""
}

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

// ParseDuration reads bare seconds ("3600"), days ("2d") or a Go duration ("1h30m").
func ParseDuration(s string) (time.Duration, error) {
	spelled := strings.TrimSpace(s)
	if _, err := strconv.ParseFloat(spelled, 64); err == nil {
		spelled += "s"
	}
	if days, ok := strings.CutSuffix(spelled, "d"); ok {
		if n, err := strconv.ParseInt(days, 10, 16); err == nil {
			return time.Duration(n) * day, nil
		}
	}
	d, err := time.ParseDuration(spelled)
	if err != nil {
		return 0, fmt.Errorf("%s is not a duration such as 90s, 15m, 1h or 3600", Quote(s))
	}
	return d, nil
}

// ParseTime reads Unix seconds, RFC 3339, "now", or an offset from now such as "+2h".
func ParseTime(s string, now time.Time) (time.Time, error) {
	s = strings.TrimSpace(s)
	if s == "now" {
		return now, nil
	}
	if strings.HasPrefix(s, "+") || strings.HasPrefix(s, "-") {
		offset, err := ParseDuration(s)
		return now.Add(offset), err
	}
	if seconds, err := strconv.ParseFloat(s, 64); err == nil && !math.IsNaN(seconds) {
		if seconds > lastSecond {
			return time.Time{}, fmt.Errorf("%s is past the year 9999: give Unix seconds, not milliseconds", Quote(s))
		}
		return FromSeconds(seconds), nil
	}
	t, err := time.Parse(time.RFC3339, s)
	if err != nil {
		return time.Time{}, fmt.Errorf("%s is not Unix seconds, an RFC 3339 time such as 2026-01-01T12:00:00Z, or an offset such as +2h", Quote(s))
	}
	return t, nil
}

// ParseDeadline reads a duration from now, or whatever ParseTime reads. A bare number is a duration unless it is
// large enough to be a Unix time of this century.
func ParseDeadline(s string, now time.Time) (time.Time, error) {
	if d, err := ParseDuration(s); err == nil && d < 30*year {
		return now.Add(d), nil
	}
	t, err := ParseTime(s, now)
	if err != nil {
		return t, fmt.Errorf("%s is not a duration such as 8h or 30d, or a time such as 2026-01-01T12:00:00Z", Quote(s))
	}
	return t, nil
}
