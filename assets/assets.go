// Package assets holds the files that are built into the binary.
package assets

import _ "embed"

// DemoScenario is the story that the demo plays through the authority.
//
//go:embed demo.json
var DemoScenario []byte

// OpenAPI describes the HTTP API.
//
//go:embed openapi.json
var OpenAPI []byte

// SignInPage is the html/template of the page that a browser signs in on.
//
//go:embed sign-in.html
var SignInPage string
