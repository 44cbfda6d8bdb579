package verify_test

import (
	"fmt"

	"vane.local/console/verify"
)

func ExamplePassport() {
	token := passportDraft(verify.ProfileCounsel).token()
	pem := caKey.PEM()

	keys, err := verify.ParseKeys([]byte(pem))
	if err != nil {
		panic(err)
	}
	for _, tool := range []string{"search", "delete"} {
		if result := verify.Passport(token, now, verify.Options{Keys: keys, Tool: tool}); result.Valid() {
			fmt.Println(tool, "is allowed by", verify.ChainText(result.Claims.Chain))
		} else {
			fmt.Println(result.Refusal.Code, result.Refusal.Message)
		}
	}
	// Output:
	// search is allowed by acme → researcher
	// SCOPE_DENIED tool:delete is not covered by attest:write tool:search
}
