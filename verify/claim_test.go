package verify

import (
	"reflect"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// FuzzEdges wants the quick reading of valid JSON to agree with the library's.
func FuzzEdges(f *testing.F) {
	f.Add(`{"a":1,"b":["x","y"],"c":{"d":null},"e":[],"f":{},"":true}`)
	f.Add(` { "\u0073ub" : "a\\" ,	"q\"}" : [ "\\\"" , "]" ] , "n" : -1.5e3 , "m":[1,"x"], "big":1e999, "z":-0 } `)
	f.Fuzz(func(t *testing.T, object string) {
		var want map[string]jsontext.Value
		if json.Unmarshal([]byte(object), &want) != nil || want == nil {
			return
		}
		got := map[string]*claim{}
		_, err := decodeObject([]byte(strictBase64URL.EncodeToString([]byte(object))), func(name string) *claim {
			got[name] = new(claim)
			return got[name]
		})
		if err != nil {
			t.Skip("too deep")
		}
		if len(got) != len(want) {
			t.Fatalf("got %d members, want %d", len(got), len(want))
		}
		for name, value := range want {
			if got[name] == nil || string(*got[name]) != string(value) {
				t.Fatalf("%q is not %s", name, value)
			}
			wantReading(t, value, asString)
			wantReading(t, value, asNumber)
			wantReading(t, value, func(c claim) (list []*string, ok bool) {
				members := asStrings(c)
				for i := range members {
					list = append(list, &members[i])
				}
				return append([]*string{}, list...), members != nil
			})
		}
	})
}

func wantReading[T any](t *testing.T, value jsontext.Value, read func(claim) (T, bool)) {
	t.Helper()
	var want *T
	readable := json.Unmarshal(value, &want) == nil && want != nil
	if list, ok := any(want).(*[]*string); ok && readable {
		for _, member := range *list {
			readable = readable && member != nil
		}
	}
	if got, ok := read(claim(value)); ok != readable || (ok && !reflect.DeepEqual(got, *want)) {
		t.Fatalf("%s: got %v, %v", value, got, ok)
	}
}
