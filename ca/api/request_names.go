package api

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// narrowing is the fields with which some route makes a token weaker, and the other names that people give them.
var narrowing = strings.Fields("scope ttl expiresIn expiresAt exp delegation nonce audience aud requestHash tool")

var separators = strings.NewReplacer("_", "", "-", "", " ", "", ".", "", "[]", "")

// stem is the same for the spellings of one name: in any case, with any separators, singular or plural.
func stem(name string) string {
	return strings.TrimSuffix(separators.Replace(strings.ToLower(name)), "s")
}

// respells reports whether a name was surely meant as a field, such as delegation_id for delegation.
func respells(name, field string) bool {
	suffix, found := strings.CutPrefix(stem(name), stem(field))
	if !found {
		return field == "publicKey" && stem(name) == "pubkey"
	}
	return slices.Contains([]string{"", "id", "jti", "token", "name", "pem", "jwk", "second"}, suffix)
}

// checkName refuses an unknown name that must not be passed over, since the caller would get more than it meant to.
// Given is all that the request names beside it.
func (r *route) checkName(name string, given []string) error {
	for field := range strings.FieldsSeq(r.takes + " " + r.query) {
		// Beside the field itself, a longer name such as hostName is a field of the caller's own.
		if stem(name) == stem(field) || (respells(name, field) && !slices.Contains(given, field)) {
			return badRequest("Unknown field: %s. This route takes %s %s", text.Clip(name), field, r.placeOf(field))
		}
	}
	if r.issues && slices.ContainsFunc(narrowing, func(field string) bool { return respells(name, field) }) {
		return badRequest("Unknown field: %s. This route cannot narrow its token that way", text.Clip(name))
	}
	return nil
}

func (r *route) placeOf(field string) string {
	if slices.Contains(strings.Fields(r.query), field) {
		return "in the query"
	}
	return "in the body"
}

func (r *route) checkNames(given []string, known string) error {
	slices.Sort(given)
	fields := strings.Fields(known)
	present := slices.DeleteFunc(slices.Clone(given), func(name string) bool { return !slices.Contains(fields, name) })
	for _, name := range given {
		if slices.Contains(fields, name) {
			continue
		}
		if err := r.checkName(name, present); err != nil {
			return err
		}
	}
	return nil
}

func (x *exchange) checkQuery() error {
	if x.URL.RawQuery == "" {
		return nil
	}
	return x.route.checkNames(slices.Collect(maps.Keys(x.URL.Query())), x.route.query)
}

// checkMembers passes over what is no JSON object, which decoding refuses.
func (x *exchange) checkMembers(body []byte) error {
	var members map[string]jsontext.Value
	_ = json.Unmarshal(body, &members)
	maps.DeleteFunc(members, func(_ string, value jsontext.Value) bool { return bytes.Equal(value, []byte("null")) })
	return x.route.checkNames(slices.Collect(maps.Keys(members)), x.route.takes)
}

// checkUnreadBody is for a route that takes no body, and so lets through whatever asks nothing of it.
func (x *exchange) checkUnreadBody() error {
	body, err := x.body()
	if err == nil {
		body, err = formAsJSON(body)
	}
	if err != nil {
		return nil
	}
	return x.checkMembers(body)
}
