package api_test

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"vane.local/console/verify/guard"
)

// Other tests check the replies that they happen to get. This one finds a field that none of them sends or gets.
func TestTheDescriptionHasEveryFieldOfAGuardsMessages(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		route          string
		request, reply reflect.Type
	}{
		{"decide", reflect.TypeFor[guard.Call](), reflect.TypeFor[guard.Decision]()},
		{"access", reflect.TypeFor[guard.AccessQuery](), reflect.TypeFor[guard.Access]()},
		{"review", reflect.TypeFor[guard.ToolList](), nil},
		{"report", reflect.TypeFor[guard.Report](), nil},
	} {
		route, _, err := described.FindRoute(httptest.NewRequestWithContext(ctx, http.MethodPost, "/v1/guard/"+c.route, nil))
		if err != nil {
			t.Fatal(err)
		}
		const media = "application/json"
		checkFields(t, c.request, route.Operation.RequestBody.Value.Content[media].Schema.Value)
		if c.reply != nil {
			checkFields(t, c.reply, route.Operation.Responses.Status(http.StatusOK).Value.Content[media].Schema.Value)
		}
	}
}

// checkFields wants the schema to name exactly the type's JSON fields, at every depth.
func checkFields(t *testing.T, goType reflect.Type, schema *openapi3.Schema) {
	t.Helper()
	switch {
	case goType.Kind() == reflect.Pointer:
		checkFields(t, goType.Elem(), schema)
	case goType.Kind() == reflect.Slice && schema.Items != nil:
		checkFields(t, goType.Elem(), schema.Items.Value)
	case goType.Kind() == reflect.Struct && schema.Type.Is("object"):
		var names []string
		for field := range goType.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			names = append(names, name)
			if property, ok := schema.Properties[name]; ok {
				checkFields(t, field.Type, property.Value)
			}
		}
		slices.Sort(names)
		if properties := slices.Sorted(maps.Keys(schema.Properties)); !slices.Equal(names, properties) {
			t.Errorf("%s has the fields %v, and its description has %v", goType, names, properties)
		}
	}
}
