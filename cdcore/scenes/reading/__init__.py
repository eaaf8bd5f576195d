"""From stored pixels to physical values on any grid."""
