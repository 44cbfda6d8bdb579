package api_test

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/api"
	"vane.local/console/verify"
)

func TestTheDescriptionHasEveryRouteAndNoOther(t *testing.T) {
	t.Parallel()
	var listed []string
	for path, item := range description.Paths.Map() {
		for method, operation := range item.Operations() {
			if operation.Responses.Status(501) != nil { // it is served for any method
				listed = append(listed, strings.Replace(path, "{rest}", "{rest...}", 1))
			} else {
				listed = append(listed, method+" "+path)
			}
		}
	}
	slices.Sort(listed)
	if served := slices.Sorted(slices.Values(api.Patterns())); !slices.Equal(slices.Compact(listed), served) {
		t.Errorf("described: %q\nserved: %q", listed, served)
	}
	if err := description.Validate(ctx); err != nil {
		t.Error(err)
	}
}

func TestWhatOnlyAnOperatorCanDoIsNeverNotFound(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	for line, command := range map[string]string{
		"POST /v1/keys":                    "vane apikey create",
		"GET /v1/keys":                     "vane apikey list",
		"DELETE /v1/keys/" + w.acme.APIKey: "vane apikey revoke",
		"POST /v1/companies":               "vane company create",
		"POST /v1/companies/rotate-keys":   "vane ca rotate",
		"POST /v1/oauth/token":             "vane agent secret",
		"DELETE /v1/oauth/clients/7":       "vane agent secret",
		"GET /v1/webhooks":                 "vane webhook list",
		"GET /v1/ca/checkpoint-key":        "GET /v1/ca/public-key",
		"POST /v1/setup":                   "vane company create",
		"POST /v1/recover-key":             "vane apikey create",
		"GET /v1/agents/a/timeline":        "vane log list --filter agent:ID",
		"PATCH /v1/webhooks/7":             "vane webhook remove",
	} {
		w.ask(line, "").gives(501, command)
		w.ask(line, "", "Authorization", "").gives(501, command)
	}
	w.ask("GET /v1/company", "").is(200,
		`{"companyId":"acme","spiffeId":"spiffe://vane.local/company/acme","registeredAt":"2027-01-15T08:00:00.000Z"}`)
	w.ask("GET /v1/company", "", "Authorization", "").gives(401)
}

func TestKeyDocumentsHaveOnlyTheKeysThatVerify(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	ended := must(w.acme.RotateKey(ctx, 0)).PreviousKeyID
	w.secondsPassed.Add(60)
	rotation := must(w.acme.RotateKey(ctx, time.Hour))
	for _, path := range []string{"/v1/ca/public-keys", "/v1/ca/well-known"} {
		got := w.ask("GET "+path+"?companyId=acme", "", "Authorization", "").gives(200)
		keys := must(verify.ParseKeys([]byte(got.body)))
		if len(keys) != 2 || keys[0].ID() != rotation.KeyID || strings.Contains(got.body, ended) {
			t.Errorf("got %s", got.body)
		}
		w.ask("GET "+path, "").gives(400, "companyId is required")
		w.ask("GET "+path+"?companyId=nobody", "").gives(404)
	}
	const times = `"retired","retiredAt":"2027-01-15T08:01:00.000Z","verifiableUntil":"2027-01-15T09:01:00.000Z"`
	w.ask("GET /v1/ca/public-keys?companyId=acme", "").gives(200, times)
	jwks := w.ask("GET /v1/ca/well-known?companyId=acme", "").gives(200, "counsel:passport:v1").text("jwks_uri")
	w.ask("GET "+strings.TrimPrefix(jwks, w.server.URL), "").gives(200, rotation.KeyID)
}

func TestCrossOrgTokensOverHTTP(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	issue := func(rest string) reply {
		return w.ask("POST /v1/token/cross-org", `{"agentId":"a","targetOrg":"exa"`+rest+`}`)
	}
	const scoped = `,"scopes":["tool:search"]`
	issue("").gives(400, "scopes is required")
	issue(`,"scope":"tool:search"`).gives(400, "Unknown field: scope")
	issue(scoped+`,"ttl":901`).gives(400, "1 to 900")
	issue(scoped+`,"ttl":0`).gives(400, "1 to 900")
	issue(scoped+`,"ttl":1,"targetOrgSpiffeId":"spiffe://exa.example/x"`).gives(201, `"expiresIn":1,`, "exa.example")
	issued := issue(scoped).gives(201, `"expiresIn":900`, `"targetOrgSpiffeId":"spiffe://vane.local/company/exa"`)
	w.ask("POST /v1/passport/verify", object("passport", issued.text("token"))).gives(400, "WRONG_TOKEN_TYPE")
	w.ask("POST /v1/passports/"+issued.text("jti")+"/revoke", "").gives(200)
	w.ask("GET /v1/ocsp/"+issued.text("jti"), "").gives(200, `"status":"revoked"`)
}

// shapeOf lists the path and the type of every value in some JSON, whose shape is what is under test.
func shapeOf(path string, value any, into map[string]bool) map[string]bool {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			shapeOf(path+"/"+name, member, into)
		}
	case []any:
		for _, member := range value {
			shapeOf(path+"/*", member, into)
		}
	default:
		into[fmt.Sprintf("%s %T", path, value)] = true
	}
	return into
}

func TestRepliesAreShapedAsVanesOwn(t *testing.T) {
	t.Parallel()
	const folder = "../../../shared/vectors/vane/"
	if _, err := os.Stat(folder); err != nil && os.Getenv("CI") != "true" {
		t.Skip("the outside conformance vectors are not in ../shared/vectors")
	}
	parse := func(data []byte) (value map[string]any) {
		must(0, json.Unmarshal(data, &value))
		return value
	}
	vector := func(name string) map[string]any { return parse(must(os.ReadFile(folder + name))) }
	same := func(ours []byte, theirs any, added ...string) {
		t.Helper()
		want := slices.AppendSeq(added, maps.Keys(shapeOf("", theirs, map[string]bool{})))
		slices.Sort(want)
		if got := slices.Sorted(maps.Keys(shapeOf("", parse(ours), map[string]bool{}))); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	w := setUp(t, 0)
	must(w.acme.RotateKey(ctx, time.Hour))
	same([]byte(w.ask("GET /v1/ca/public-keys?companyId=acme", "").body), vector("public-keys.json"))
	same([]byte(w.ask("GET /v1/ca/well-known?companyId=acme", "").body), vector("well-known.json"))
	theirs := vector("cross-org.json")
	issued := w.ask("POST /v1/token/cross-org", string(must(json.Marshal(theirs["request"])))).gives(201)
	same([]byte(issued.body), theirs["response"], "/jti string")
	header, claims := verify.InsecureDecode(issued.text("token"))
	same(header, theirs["header"])
	same(claims, theirs["claims"])
}
