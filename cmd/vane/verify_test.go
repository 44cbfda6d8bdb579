//go:build unix

package main

import (
	"os"
	"strconv"
	"testing"

	"github.com/go-json-experiment/json"
)

func TestVanesOwnCrossOrgTokenVerifiesStepByStep(t *testing.T) {
	t.Parallel()
	const folder = "../../../shared/vectors/vane/"
	if _, err := os.Stat(folder); err != nil && os.Getenv("CI") != "true" {
		t.Skip("the outside conformance vectors are not in ../shared/vectors")
	}
	var vector struct {
		Response struct {
			Token string `json:"token"`
		} `json:"response"`
		At int64 `json:"verifyAt"`
	}
	must(0, json.Unmarshal(must(os.ReadFile(folder+"cross-org.json")), &vector))
	said := newHome(t).vane("verify", vector.Response.Token, "--key", folder+"public-keys.json",
		"--org", "exa", "--tool", "search", "--at", strconv.FormatInt(vector.At, 10))
	wantParts(t, said, "✓ VALID cross-org", "13f", "!✗")
}
