package ca

import (
	"time"

	"vane.local/console/verify/text"
)

// Time is a moment that JSON gives as the protocol does: UTC, with milliseconds.
type Time struct{ time.Time }

// MarshalJSON implements json.Marshaler.
func (t Time) MarshalJSON() ([]byte, error) { return []byte(`"` + text.Timestamp(t.Time) + `"`), nil }

// stored converts a time from the store, where 0 means never.
func stored(millis int64) Time {
	if millis == 0 {
		return Time{}
	}
	return Time{time.UnixMilli(millis).UTC()}
}

// millisOrNever is a time as the store keeps it, where 0 means never.
func millisOrNever(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(1, t.UnixMilli())
}
