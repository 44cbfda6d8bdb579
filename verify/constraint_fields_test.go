package verify_test

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

// violationsOf tells what a grant has against some arguments.
func violationsOf(grant verify.Grant, given string) string {
	var said []string
	for _, check := range grant.Check(*args(given)) {
		if check.Violated {
			said = append(said, check.String())
		}
	}
	return strings.Join(said, "; ")
}

func TestSeveralFoldersAndExceptions(t *testing.T) {
	grant := grantOf(`{"x":{"under":["/a","/b/.git/c"],"except":[".git"]}}`)
	wantAdmitted(t, grant, true, "/a", "/a/.github/x", "/a/x.git", "/b/.git/c/d", []string{"/a/x", "/b/.git/c"})
	wantAdmitted(t, grant, false, "/b", "/a/.git", "/a/sub/.git/hooks/x", "/a/.GIT/config", "/a/x/../.git/config",
		"/a/.g\u200cit/config", "/a/GIT~1/config", "/a/.git./config", []string{"/a/x", "/c"}, []string{})
	wantAdmitted(t, limitedTo("under", []string{"/a", "/b"}), true, "/b/x", []string{"/a/x", "/b/y"})
	wantAdmitted(t, limitedTo("under", []string{"/a", "/b"}), false, "/", "/ab", []string{"/a/x", "/c/y"})
}

func TestNestedRequiredAndOnlyFields(t *testing.T) {
	grant := grantOf(`{"edits":{"required":true,"fields":{"path":{"under":"/a","required":true},
		"by":{"fields":{"n":{"max":5}}}}}, "tags":{"equals":["a",{"b":1,"c":null}]}}`)
	grant.OnlyFields = []string{"note"}
	for given, want := range map[string]string{
		`{"edits":{"path":"/a/x"},"note":1,"@cwd":"/","tags":["a",{"c":null,"b":1}]}`: "",
		`{"edits":[{"path":"/a/x"},{"path":"/a/y","by":[{"n":5}]}]}`:                  "",

		`{}`:                               "edits is missing",
		`{"edits":null}`:                   "it is null, not an object",
		`{"edits":[]}`:                     "it is an empty array",
		`{"edits":[{"path":"/a/x"},"/b"]}`: "an element that is not an object",
		`{"edits":[[{"path":"/a/x"}]]}`:    "an element that is not an object",
		`{"edits":[{"path":"/a/x"},{"path":"/b"}]}`: `its path is "/b", expected under /a`,
		`{"edits":{}}`:                                "its path is missing",
		`{"edits":{"path":"/a/x","PATH":"/b"}}`:       `expected the spelling "path"`,
		`{"edits":{"path":"/a/x","by":{"n":6}}}`:      "its n is 6, expected at most 5",
		`{"edits":{"path":"/a/x"},"force":true}`:      "force is true, expected no such field",
		`{"edits":{"path":"/a/x"},"tags":["a"]}`:      "tags is",
		`{"edits":{"path":"/a/x"},"note":1,"Note":2}`: "Note is 2, expected no such field",
	} {
		if got := violationsOf(grant, given); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", given, got, want)
		}
	}
}

func TestNewConstraintsAreWrittenAsTheyAreRead(t *testing.T) {
	const all = `{"a":{"equals":1,"required":true},"b":{"under":["/a","/b"],"except":[".git"]},` +
		`"c":{"commands":["ls"],"local_commands":["cat"]},"d":{"fields":{"e":"x","f":{"equals":[1]}}},"g":{"required":true}}`
	if got := must(json.Marshal(grantOf(all).Constraints, json.Deterministic(true))); string(got) != all {
		t.Errorf("got %s", got)
	}
	for bad, says := range map[string]string{
		`{"under":[]}`: "or an array of them", `{"under":["/a","b"]}`: "not an absolute path", `{"under":""}`: "not an absolute",
		`{"except":[".git"]}`: "without under", `{"under":"/a","except":["a/b"]}`: "array of names",
		`{"commands":[]}`: "expected an array", `{"commands":[" "]}`: "plain words", `{"commands":["ls; rm"]}`: "plain words",
		`{"commands":["ls"],"max":1}`: "more than one of", `{"fields":{}}`: "object of constraints",
		`{"fields":{"a":{"mx":1}}}`: `on "a" has the unknown operator "mx"`, `{"required":"yes"}`: "true or false",
		`{"required":false}`: "limits nothing",
	} {
		if _, err := verify.ParseConstraints(
			[]byte(`{"x":` + bad + `}`),
		); err == nil ||
			!strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %q", bad, err, says)
		}
	}
}
