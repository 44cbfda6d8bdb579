package message

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
)

func TestOutline(t *testing.T) {
	for line, want := range map[string][2]bool{
		`{"result":{"isError":true},"jsonrpc":"2.0","id":1}`:       {true, true},
		`{"jsonrpc":"2.0","id":1,"result":{"a":{"isError":true}}}`: {true, false},
		`{"jsonrpc":"2.0","id":1,"result":{"text":"\ud83d"}}`:      {true, false},
		`{"jsonrpc":"2.0","id":null,"error":{}}`:                   {true, true},
		`{"jsonrpc":"2.0","method":"x"}`:                           {true, false},
		`{"jsonrpc":"2.0","method":"x","result":{}}`:               {},
		`{"jsonrpc":"2.0","method":"x"}{"result":{}}`:              {},
		`{"level":"info","method":"GET"}`:                          {},
		`Listening`:                                                {},
	} {
		if said := Outline([]byte(line)); [2]bool{said.IsMessage, Failed([]byte(line))} != want {
			t.Errorf("%s: got %+v, want a message and a failure to be %v", line, said, want)
		}
	}
}

// FuzzOutline wants nothing but one JSON object to pass for a message, and its ID to be fit to send back.
func FuzzOutline(f *testing.F) {
	f.Add([]byte(`{"jsonrpc":"2.0","id":"a","result":{"isError":true}}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		said := Outline(line)
		lenient := []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}
		if value := jsontext.Value(line); said.IsMessage && (value.Kind() != '{' || !value.IsValid(lenient...)) {
			t.Errorf("%q passed for a message", line)
		}
		if said.IsMessage && said.ID != nil && !said.ID.IsValid(lenient...) {
			t.Errorf("%q has the ID %q", line, said.ID)
		}
	})
}

func TestASkeletonKeepsTheTopLevelOfAMessage(t *testing.T) {
	long := strings.Repeat(`\"}`, 5000)
	for whole, want := range map[string]string{
		`{"result":{"id":1,"a":["}","\\"]},"id":"x\"y"}`: `{"result":{},"id":"x\"y"}`,
		`{"result":"` + long + `","id":2}` + "\n":        `{"result":"","id":2}`,
		`{"id":3,"params":[{"a":"` + long + `"}]}`:       `{"id":3,"params":[]}`,
	} {
		var skeleton Skeleton
		for i := range len(whole) {
			_, _ = skeleton.Write([]byte{whole[i]})
		}
		if got := string(skeleton.Bytes()); got != want {
			t.Errorf("got %.80s, want %s", got, want)
		}
	}
}
