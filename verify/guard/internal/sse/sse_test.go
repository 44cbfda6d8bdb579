package sse

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

const stream = "\ufeffevent: message\nid: 7\ndata: a\ndata:b\n\n: ping\nretry: 5\n\ndata\n\n"

var streamEvents = []string{`"message" "7" "a\nb" true`, `"" "" "" false`, `"" "" "" false`, `"" "" "" true`}

// split returns a description of each event, and the events written out again.
func split(t *testing.T, s *Splitter, pieces ...string) (events []string, written []byte) {
	t.Helper()
	for _, piece := range pieces {
		if err := s.Feed([]byte(piece), func(e Event) error {
			events = append(events, fmt.Sprintf("%q %q %q %t", e.Name, e.ID, e.Data, e.Data != nil))
			written = e.Append(written)
			return nil
		}); err != nil {
			t.Fatal(err)
		}
	}
	return events, written
}

func TestEventsAreTheSameWhereverTheStreamIsCut(t *testing.T) {
	const want = "event: message\nid: 7\ndata: a\ndata: b\n\n: ping\nretry: 5\n\ndata: \n\n"
	for _, lineEnd := range []string{"\n", "\r", "\r\n"} {
		input := strings.ReplaceAll(stream, "\n", lineEnd)
		for cut := range len(input) {
			var s Splitter
			events, written := split(t, &s, input[:cut], input[cut:])
			if !slices.Equal(events, streamEvents) || string(written) != want || s.Held() != 0 {
				t.Fatalf("%q cut at %d: got %v, written as %q, with %d bytes held", input, cut, events, written, s.Held())
			}
		}
	}
}

func TestTheStreamCanGoOnAfterWhatIsReleased(t *testing.T) {
	for _, lineEnd := range []string{"\n", "\r", "\r\n"} {
		input := strings.ReplaceAll(stream, "\n", lineEnd)
		for cut := range len(input) {
			var s Splitter
			_, written := split(t, &s, input[:cut])
			events, _ := split(t, new(Splitter), string(written), string(s.Release()), input[cut:])
			withData := slices.DeleteFunc(events, func(e string) bool { return strings.HasSuffix(e, "false") })
			if !slices.Equal(withData, []string{streamEvents[0], streamEvents[3]}) || s.Held() != 0 {
				t.Fatalf("%q released at %d: a client gets %v", input, cut, withData)
			}
		}
	}
}

func TestFeedStopsAtTheFirstError(t *testing.T) {
	refused, calls := errors.New("refused"), 0
	err := new(Splitter).Feed([]byte(stream), func(Event) error {
		calls++
		return refused
	})
	if !errors.Is(err, refused) || calls != 1 {
		t.Errorf("got %v after %d events", err, calls)
	}
}
