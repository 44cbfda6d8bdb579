package text_test

import (
	"strings"
	"testing"
	"time"

	"vane.local/console/verify/text"
)

func TestWriting(t *testing.T) {
	for _, c := range [][2]string{
		{text.Escape("Größe 合同 😀"), "Größe 合同 😀"},
		{text.Escape("a\x1b[2J\n\r\x7f\u009b\u202e\u2066\U000e0041\xff"), `a\u001b[2J\n\u000d\u007f\u009b\u202e\u2066\udb40\udc41\xff`},
		{text.Clip(strings.Repeat("é", 97)), strings.Repeat("é", 96) + "…"},
		{text.Count(1, "record"), "1 record"},
		{text.Count(1234567, "record"), "1,234,567 records"},
		{text.Number(-123), "-123"},
		{text.Span(252 * time.Second), "4m12s"},
		{text.Span(-49 * time.Hour), "2d1h"},
		{text.Span(time.Hour + time.Second), "1h"},
		{text.Span(time.Millisecond), "0s"},
		{text.Relative(time.Unix(0, 0), time.Unix(250, 0)), "4m ago"},
		{text.Timestamp(text.FromSeconds(1e300)), "9999-12-31T23:59:59.000Z"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestParseTime(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	for input, want := range map[string]time.Duration{
		"now": 0, "+2h": 2 * time.Hour, "-90": -90 * time.Second, "+2d": 48 * time.Hour,
		"1800000001.5": 1500 * time.Millisecond, "2027-01-15T10:00:00+01:00": time.Hour,
		text.Date(now): 0, text.Timestamp(now): 0, text.Date(now) + " (4m ago)": 0, text.Date(now) + "  in 1h": 0,
		"2027-01-15\u00a008:00 utc": 0, "2027-01-15 09:00:00 +01:00": 0, "2027-01-15t08:00:00z": 0,
		"2027-01-15": -8 * time.Hour, "20270115": -8 * time.Hour, "09:00:00": time.Hour, "Thu 08:00": -24 * time.Hour,
		"4m ago": -4 * time.Minute, "in 2d1h": 49 * time.Hour, "-1y1d": -366 * 24 * time.Hour,
	} {
		if got, err := text.ParseTime(input, now); err != nil || got.Sub(now) != want {
			t.Errorf("%s: got %v, %v; want now%+v", input, got, err, want)
		}
	}
	for _, input := range []string{
		"", "tomorrow", "+soon", "1800000000000", "NaN", "Inf",
		"2027", "202701", "20271315", "15012027", "202701150800", "2027-01-15 08:00:00", "2027-01-15 08:00:00 EST", "+999y",
	} {
		if got, err := text.ParseTime(input, now); err == nil {
			t.Errorf("%q was read as %v", input, got)
		}
	}
}

func TestParseDeadline(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	for input, want := range map[string]time.Duration{
		"3600": time.Hour, "31536000": 365 * 24 * time.Hour, "20270116": 16 * time.Hour, "2027-01-15 09:00:00 UTC": time.Hour,
	} {
		if got, err := text.ParseDeadline(input, now); err != nil || got.Sub(now) != want {
			t.Errorf("%s: got %v, %v; want now%+v", input, got, err, want)
		}
	}
	if got, err := text.ParseDeadline("20271316", now); err == nil {
		t.Errorf("a mistyped date was read as %v", got)
	}
}

func TestDecodeRefusesToRepairUTF16(t *testing.T) {
	if got, _, err := text.Decode([]byte("\xff\xfea\x00\x00\xd8b\x00")); err == nil {
		t.Errorf("a lone surrogate was read as %q", got)
	}
}

func TestATimestampIsWhatTheLayoutGives(t *testing.T) {
	east := time.FixedZone("east", 5*3600)
	for _, year := range []int{-1, 1, 1969, 2027, 9999, 10000} {
		for _, nanos := range []int{0, 999_999, 1e6, 40e6, 123_456_789, 999_999_999} {
			at := time.Date(year, 1, 1, 2, 3, 4, nanos, east)
			if got, want := text.Timestamp(at), at.UTC().Format("2006-01-02T15:04:05.000Z"); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	}
}
