package text

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// longUnits are those that Span writes and Go does not read.
var longUnits = LazyRegexp(`^([+-]?)(?:(\d{1,3})y)?(?:(\d{1,5})d)?(\d.*)?$`)

// ParseDuration reads bare seconds ("3600"), a Go duration ("1h30m"), or one with days or years ("2d", "1y3d4h").
func ParseDuration(s string) (time.Duration, error) {
	spelled := strings.TrimSpace(s)
	if _, err := strconv.ParseFloat(spelled, 64); err == nil {
		spelled += "s"
	}
	if parts := longUnits().FindStringSubmatch(spelled); parts != nil && parts[2]+parts[3] != "" {
		years, _ := strconv.Atoi(cmp.Or(parts[2], "0")) // the pattern has checked both
		days, _ := strconv.Atoi(cmp.Or(parts[3], "0"))
		spelled = fmt.Sprintf("%s%dh%s", parts[1], 24*(365*years+days), parts[4])
	}
	d, err := time.ParseDuration(spelled)
	if err != nil {
		return 0, fmt.Errorf("%s is not a duration such as 90s, 15m, 1h or 3600", Quote(s))
	}
	return d, nil
}

var (
	// distanceAfter is what a listing or a detail pane puts after a date.
	distanceAfter = LazyRegexp(`UTC \(?(now|in .+|.+ ago)\)?$`)
	// compactDate is a date of this century with no separators, perhaps with a time.
	compactDate = LazyRegexp(`^20\d{6}(\d{4}|\d{6})?$`)

	momentLayouts = []string{
		time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05 Z07:00", "2006-01-02 15:04:05 -0700",
		"2006-01-02 15:04:05 UTC", "2006-01-02 15:04 UTC", "2006-01-02 UTC", time.DateOnly,
	}
)

// ParseTime reads Unix seconds, RFC 3339, "now", an offset from now such as "+2h", and whatever Date and Relative
// write. A date alone ("2026-12-19" or "20261219") is its first moment in UTC. So that a list's times can be typed
// back, "15:04:05" is today in UTC, and "Mon 15:04" the latest such Monday.
func ParseTime(s string, now time.Time) (time.Time, error) {
	s = distanceAfter().ReplaceAllString(strings.Join(strings.Fields(s), " "), "UTC")
	if s == "now" {
		return now, nil
	}
	if offset, ok := asOffset(s); ok {
		d, err := ParseDuration(offset)
		return now.Add(d), err
	}
	if seconds, err := strconv.ParseFloat(s, 64); err == nil && !math.IsNaN(seconds) {
		return fromNumber(s, seconds)
	}
	for _, layout := range momentLayouts {
		if t, err := time.Parse(layout, strings.ToUpper(s)); err == nil {
			return t, nil
		}
	}
	if t, ok := recentTime(strings.TrimSuffix(s, " UTC"), now.UTC()); ok {
		return t, nil
	}
	return time.Time{}, fmt.Errorf(
		"%s is not Unix seconds, a time with its zone such as 2026-01-01 12:00:00 UTC, or an offset such as +2h",
		Quote(s),
	)
}

func asOffset(s string) (string, bool) {
	if length, ok := strings.CutSuffix(s, " ago"); ok {
		return "-" + length, true
	}
	if length, ok := strings.CutPrefix(s, "in "); ok {
		return "+" + length, true
	}
	return s, strings.HasPrefix(s, "+") || strings.HasPrefix(s, "-")
}

func fromNumber(s string, seconds float64) (time.Time, error) {
	if t, err := time.Parse("20060102", s); err == nil && t.Year() >= 1970 && t.Year() < 2200 {
		return t, nil
	}
	// A year, a month or a mistyped date would otherwise be a moment in the early 1970s.
	if compactDate().MatchString(s) || (seconds >= 1000 && seconds < 1e8) {
		return time.Time{}, fmt.Errorf("%s is no date, and no likely Unix time: write it as 2026-01-01 12:00:00 UTC",
			Quote(s))
	}
	if seconds > lastSecond {
		return time.Time{}, fmt.Errorf("%s is past the year 9999: give Unix seconds, not milliseconds", Quote(s))
	}
	return FromSeconds(seconds), nil
}

func recentTime(s string, now time.Time) (time.Time, bool) {
	on := func(date, clock time.Time) time.Time { return date.Truncate(day).Add(clock.Sub(clock.Truncate(day))) }
	if clock, err := time.Parse(time.TimeOnly, s); err == nil {
		return on(now, clock), true
	}
	clock, err := time.Parse("Mon 15:04", s)
	for back := 0; err == nil && back < 7; back++ {
		if date := now.AddDate(0, 0, -back); strings.EqualFold(date.Format("Mon"), s[:3]) {
			return on(date, clock), true
		}
	}
	return time.Time{}, false
}

// ParseDeadline reads a duration from now, or whatever ParseTime reads. A bare number is a duration unless it looks
// like a date, or is large enough to be a Unix time of this century.
func ParseDeadline(s string, now time.Time) (time.Time, error) {
	d, err := ParseDuration(s)
	if err == nil && d < 30*year && !compactDate().MatchString(strings.TrimSpace(s)) {
		return now.Add(d), nil
	}
	t, err := ParseTime(s, now)
	if err != nil {
		return t, fmt.Errorf("%s is not a duration such as 8h or 30d, or a time such as 2026-01-01T12:00:00Z", Quote(s))
	}
	return t, nil
}
