package messages

import "google.golang.org/protobuf/reflect/protoreflect"

// The files' descriptors, under the Go names that they have always had.
//
//nolint:revive // The names are protoc-gen-go's, and released.
var (
	File_actors_proto protoreflect.FileDescriptor
	File_api_proto    protoreflect.FileDescriptor
	File_wire_proto   protoreflect.FileDescriptor
)

func init() {
	// Each builds its descriptor once, so the order of the files' inits does not matter.
	file_strokkur_v1_actors_proto_init()
	file_strokkur_v1_api_proto_init()
	file_strokkur_v1_wire_proto_init()
	File_actors_proto, File_api_proto, File_wire_proto = File_strokkur_v1_actors_proto, File_strokkur_v1_api_proto, File_strokkur_v1_wire_proto
}
