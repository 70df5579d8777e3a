/* Philox4x32-10, in OpenCL C 1.2. */

uint4 philox(uint4 counter, uint2 key) {
#pragma unroll
    for (int pass = 0; pass < 10; pass++) {
        ulong left = (ulong)counter.x * 0xD2511F53u, right = (ulong)counter.z * 0xCD9E8D57u;
        counter = (uint4)((uint)(right >> 32) ^ counter.y ^ key.x, (uint)right,
                          (uint)(left >> 32) ^ counter.w ^ key.y, (uint)left);
        key += (uint2)(0x9E3779B9u, 0xBB67AE85u);
    }
    return counter;
}
