package api

import (
	"errors"
	"net/http"
	"regexp"
	"testing"

	"vane.local/console/ca"
)

func FuzzTokenRequest(f *testing.F) {
	f.Add("grant_type=client_credentials&scope=tool:a+tool:b", "Basic YTpi")
	f.Add("grant_type=client_credentials&client_id=a&client_secret=%ff", "")
	f.Add(`%22\é=1&%22\é=2`, "Bearer x")
	allowed := regexp.MustCompile(`^[ !#-\[\]-~]+$`)
	f.Fuzz(func(t *testing.T, body, authorization string) {
		header := http.Header{"Authorization": {authorization}}
		asked, err := readTokenRequest(&route{takes: tokenFields, issues: true}, header, body)
		if errors.Is(err, ca.ErrUnauthorized) {
			return
		}
		if err != nil {
			status, reply := describeOAuth(err)
			if status != http.StatusBadRequest || !allowed.MatchString(reply.(*oauthError).Description) {
				t.Fatalf("got %d %v", status, reply)
			}
			return
		}
		twoProofs := asked.client.Secret != "" && asked.client.Assertion != ""
		if twoProofs || (asked.issuedType == "") != (asked.request.SubjectToken == "") {
			t.Fatalf("took %+v", asked)
		}
	})
}
