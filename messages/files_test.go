package messages

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

func TestAHostMayHaveItsOwnAPIProto(t *testing.T) {
	for name, file := range map[string]protoreflect.FileDescriptor{"actors": File_actors_proto, "api": File_api_proto, "wire": File_wire_proto} {
		if want := "strokkur/v1/" + name + ".proto"; file.Path() != want {
			t.Errorf("the path is %s, want %s", file.Path(), want)
		}
	}
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		if !strings.Contains(file.Path(), "/") {
			t.Errorf("the bare path %s is registered", file.Path())
		}
		return true
	})
}
