package kit

import "time"

// Short is the first eight characters of an ID or a hash, by which the console names it.
func Short(id string) string { return id[:min(8, len(id))] }

// Clock gives a time of today, the weekday and time of another in the last six days, or else a date.
func Clock(at, now time.Time) string {
	const day = 24 * time.Hour
	at = at.UTC()
	switch {
	case at.Truncate(day).Equal(now.Truncate(day)):
		return at.Format(time.TimeOnly)
	case now.Sub(at).Abs() < 6*day:
		return at.Format("Mon 15:04")
	}
	return at.Format(time.DateOnly)
}
