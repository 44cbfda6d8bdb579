package lines_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"vane.local/console/verify/guard/internal/lines"
)

// FuzzReader holds the reader to a plain split, whatever the limit and however the stream arrives.
func FuzzReader(f *testing.F) {
	f.Add("\ufeff{}\r\n\n \t\n{\r}\nlast", uint8(20))
	f.Add(strings.Repeat("x", 100)+"\n1234\n12345\n"+strings.Repeat("y", 32), uint8(3))
	f.Add(strings.Repeat("x", 32)+"\n"+strings.Repeat("y", 33)+"\nz\n", uint8(31))
	f.Fuzz(func(t *testing.T, stream string, size uint8) {
		limit := int(size) + 1
		var want []string
		for line := range strings.SplitSeq(stream, "\n") {
			trimmed := strings.Trim(strings.TrimPrefix(line, "\ufeff"), " \t\r")
			if len(line) > limit {
				want = append(want, "too long\n"+line[:limit])
			} else if trimmed != "" {
				want = append(want, strings.ReplaceAll(trimmed, "\r", " "))
			}
		}
		for _, from := range []io.Reader{strings.NewReader(stream), iotest.OneByteReader(strings.NewReader(stream))} {
			if got := readAll(t, lines.NewReader(from, limit)); !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

func readAll(t *testing.T, reader *lines.Reader) (got []string) {
	for {
		line, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return got
		case errors.Is(err, lines.ErrTooLong):
			got = append(got, "too long\n"+string(line))
		case err != nil:
			t.Fatal(err)
		default:
			got = append(got, string(line))
		}
	}
}
