// SPDX-License-Identifier: LGPL-3.0-or-later

//
// What an exported scenario needs beyond INET. These types serve `skewline export`, and change with it.
//
package skewline.exported;
